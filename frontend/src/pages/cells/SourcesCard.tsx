import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Link } from "wouter-preact";
import { asApiError } from "../../api/client";
import { Button, Card, duration, LinkButton, Notice, Segmented, Warnings } from "../../kit";
import { DropZone } from "../../kit/DropZone";
import { amount, movedAh } from "../history/amounts";
import { firstMapping, useImport } from "../history/logFile";
import { SessionPicker } from "../history/SessionPicker";
import { loadSession, titleOf } from "../history/session";
import { type Source, withSession, withUse } from "./sources";

type Change = (update: (sources: Source[]) => Source[]) => void;

const USES = [
  { value: "slow", label: "Slow discharge" },
  { value: "dynamic", label: "Pulses or drive cycle" },
] as const;

/** Imports files one after another, including those that are dropped meanwhile. */
function useImports(onSession: (id: number) => Promise<void>) {
  const queue = useRef(Promise.resolve());
  const [current, setCurrent] = useState<string>();
  const [refusals, setRefusals] = useState<{ name: string; reason: string }[]>([]);
  const [warnings, setWarnings] = useState<Record<number, string[]>>({});
  const { run, progress } = useImport();

  async function importFile(file: File) {
    const { name } = file;
    setCurrent(name);
    try {
      const done = await run(file, firstMapping());
      setWarnings((old) => ({ ...old, [done.session_id]: done.warnings }));
      await onSession(done.session_id);
    } catch (error) {
      setRefusals((old) => [...old, { name, reason: asApiError(error).message }]);
    }
    setCurrent(undefined);
  }

  function add(files: File[]) {
    setRefusals([]);
    for (const file of files) queue.current = queue.current.then(() => importFile(file));
  }
  return { add, current, progress, refusals, warnings };
}

function SourceRow(props: { source: Source; warnings: string[]; onChange: Change }) {
  const { source, onChange } = props;
  const { id, summary } = source.session;
  const title = titleOf(source.session);
  const moved = (value: number | null | undefined) => amount(value, "Ah", movedAh(summary));
  return (
    <li class="stack tight">
      <div class="row spread">
        <div class="cell-source">
          <Link href={`/sessions/${id}`}>{title}</Link>
          <div class="small muted">
            {duration(summary.duration_s)}, {moved(summary.discharged_ah)} out,{" "}
            {moved(summary.charged_ah)} in
          </div>
        </div>
        <div class="row">
          <Segmented
            label={`Use ${title} as`}
            options={USES}
            value={source.use}
            onChange={(use) => onChange((all) => withUse(all, source, use))}
          />
          <Button
            small
            variant="quiet"
            icon="close"
            label={`Leave out ${title}`}
            onClick={() => onChange((all) => all.filter((other) => other !== source))}
          />
        </div>
      </div>
      <Warnings title="Check how it was read" warnings={props.warnings} />
    </li>
  );
}

export function SourcesCard(props: {
  sources: Source[];
  onChange: Change;
  onImporting: (importing: boolean) => void;
}) {
  const { sources, onChange, onImporting } = props;
  async function addSession(id: number) {
    const session = await loadSession(id);
    onChange((all) => withSession(all, session));
  }
  const imports = useImports(addSession);
  const importing = imports.current !== undefined;
  useLayoutEffect(() => onImporting(importing), [importing]);

  return (
    <Card title="Logs">
      <p class="muted">
        A slow discharge to empty gives the capacity and the voltage curve. Pulses or a drive cycle
        give the resistances. Each must start from a full cell, and one of each is best.
      </p>
      {sources.length > 0 && (
        <ul class="plain-list cell-sources" aria-label="Logs to fit">
          {sources.map((source) => (
            <SourceRow
              key={source.session.id}
              source={source}
              warnings={imports.warnings[source.session.id] ?? []}
              onChange={onChange}
            />
          ))}
        </ul>
      )}
      {imports.current && (
        <div class="stack tight" aria-busy="true">
          <p class="small cell-source">Importing {imports.current}</p>
          {imports.progress}
        </div>
      )}
      {imports.refusals.map(({ name, reason }) => (
        <Notice
          key={name}
          tone="danger"
          title={`${name} was not imported`}
          action={
            <LinkButton small href="/import">
              Choose its columns
            </LinkButton>
          }
        >
          {reason}
        </Notice>
      ))}
      <DropZone multiple title="Drop logs here" label="Or choose files" onFiles={imports.add}>
        <p class="small muted">They are added to the history as they arrive.</p>
      </DropZone>
      <SessionPicker
        label="Or a stored session"
        except={sources.map(({ session }) => session.id)}
        onAdd={addSession}
      />
    </Card>
  );
}
