import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Button, type ButtonProps } from "./Button";
import { Form } from "./Form";

/** Open for as long as it is rendered. Escape closes it, and focus returns to where it was. */
export function Dialog(props: {
  title: string;
  onClose: () => void;
  children?: ComponentChildren;
}) {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current as HTMLDialogElement;
    element.showModal();
    const closeButton = document.activeElement;
    // The fields may come later, once what they offer has loaded.
    const watcher = new MutationObserver(focusFirstField);
    function focusFirstField() {
      const field = element.querySelector<HTMLElement>("input, select, textarea");
      if (!field) return;
      watcher.disconnect();
      if (document.activeElement === closeButton) field.focus();
    }
    watcher.observe(element, { childList: true, subtree: true });
    focusFirstField();
    return () => {
      watcher.disconnect();
      element.close();
    };
  }, []);
  return (
    <dialog ref={dialog} aria-label={props.title} onClose={props.onClose}>
      <div class="stack">
        <div class="row spread">
          <h2>{props.title}</h2>
          <Button small variant="quiet" icon="close" label="Close" onClick={props.onClose} />
        </div>
        {props.children}
      </div>
    </dialog>
  );
}

/** A button that asks first. If `onConfirm` throws, the dialog stays and says why. */
export function ConfirmButton(
  props: Omit<ButtonProps, "onClick"> & {
    title: string;
    question: ComponentChildren;
    confirmLabel: string;
    onConfirm: () => unknown;
  },
) {
  const [asking, setAsking] = useState(false);
  const close = () => setAsking(false);
  async function confirm() {
    await props.onConfirm();
    close();
  }
  return (
    <>
      <Button {...props} onClick={() => setAsking(true)} />
      {asking && (
        <Dialog title={props.title} onClose={close}>
          <Form danger submitLabel={props.confirmLabel} onSubmit={confirm} onCancel={close}>
            <p>{props.question}</p>
          </Form>
        </Dialog>
      )}
    </>
  );
}
