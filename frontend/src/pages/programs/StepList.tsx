import { useLayoutEffect, useRef } from "preact/hooks";
import { Button, type Maybe } from "../../kit";
import { type Draft, MAX_STEPS, newDraft, rearranged } from "./draft";
import { StepEditor } from "./StepEditor";

export function StepList(props: {
  drafts: Draft[];
  capacityAh: Maybe;
  onChange: (drafts: Draft[]) => void;
}) {
  const { drafts, onChange } = props;
  const holder = useRef<HTMLDivElement>(null);
  // Moving or removing a step takes the focused button out of the page.
  const refocus = useRef<() => void>();
  useLayoutEffect(() => {
    refocus.current?.();
    refocus.current = undefined;
  });

  function rearrange(next: Draft[], focused: Draft | undefined) {
    const pressed = document.activeElement as HTMLElement | null;
    refocus.current = () => {
      const step = holder.current?.querySelector(`[data-step="${focused?.key}"]`);
      (step?.contains(pressed) ? pressed : step?.querySelector("select"))?.focus();
    };
    onChange(rearranged(drafts, next));
  }

  function controls(draft: Draft, index: number) {
    const others = drafts.toSpliced(index, 1);
    const mover = (icon: "up" | "down", to: number) => (
      <Button
        small
        variant="quiet"
        icon={icon}
        label={`Move step ${index + 1} ${icon}`}
        busy={!drafts[to]}
        onClick={() => rearrange(others.toSpliced(to, 0, draft), draft)}
      />
    );
    return (
      <>
        {mover("up", index - 1)}
        {mover("down", index + 1)}
        <Button
          small
          variant="quiet"
          icon="trash"
          label={`Remove step ${index + 1}`}
          disabled={!others.length}
          onClick={() => rearrange(others, others[index] ?? others.at(-1))}
        />
      </>
    );
  }

  function add() {
    const added = newDraft("current");
    rearrange([...drafts, added], added);
  }

  return (
    <div class="stack" ref={holder}>
      {drafts.map((draft, index) => (
        <StepEditor
          key={draft.key}
          draft={draft}
          upToHere={drafts.slice(0, index + 1)}
          capacityAh={props.capacityAh}
          controls={controls(draft, index)}
          onChange={(changed) => onChange(drafts.with(index, changed))}
        />
      ))}
      <div>
        <Button icon="plus" disabled={drafts.length >= MAX_STEPS} onClick={add}>
          Add a step
        </Button>
      </div>
    </div>
  );
}
