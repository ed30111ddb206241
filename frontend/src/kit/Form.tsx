import type { ComponentChildren } from "preact";
import { useAction } from "./action";
import { Button } from "./Button";
import { ErrorNotice } from "./ErrorNotice";

/** Runs `onSubmit` once its fields are valid, and shows what that throws beside the button. */
export function Form(props: {
  submitLabel: string;
  onSubmit: () => unknown;
  onCancel?: () => void;
  /** Said once it has worked, for a form that stays on the page. */
  doneMessage?: string;
  danger?: boolean;
  /** Disables the submit button alone. */
  blocked?: boolean;
  /** Disables every field too. */
  disabled?: boolean;
  children?: ComponentChildren;
}) {
  const action = useAction(props.onSubmit);
  function submit(event: Event) {
    event.preventDefault();
    // A form in a dialog may stand inside another.
    event.stopPropagation();
    if (!action.busy) action.run();
  }
  return (
    <form onSubmit={submit} onInput={action.reset}>
      <fieldset class="bare-fieldset stack" disabled={props.disabled}>
        {props.children}
        <ErrorNotice error={action.error} />
        <div class="row">
          <Button
            submit
            variant={props.danger ? "danger" : "primary"}
            busy={action.busy}
            disabled={props.blocked}
          >
            {props.submitLabel}
          </Button>
          {props.onCancel && <Button onClick={props.onCancel}>Cancel</Button>}
          <span class="small toned" data-tone={action.done ? "good" : "neutral"} role="status">
            {action.busy && "Working…"}
            {action.done && props.doneMessage}
          </span>
        </div>
      </fieldset>
    </form>
  );
}
