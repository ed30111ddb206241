import { Notice } from "./layout";

export function Warnings({ title, warnings }: { title: string; warnings: string[] }) {
  if (!warnings.length) return null;
  return (
    <Notice tone="warn" title={title}>
      <ul class="plain-list stack tight">
        {warnings.map((warning) => (
          <li key={warning}>{warning}</li>
        ))}
      </ul>
    </Notice>
  );
}
