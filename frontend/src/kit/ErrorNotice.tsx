import type { ApiError } from "../api/client";
import { Button } from "./Button";
import { Notice } from "./layout";

export function ErrorNotice(props: {
  error: ApiError | undefined;
  retry?: () => void;
  dismiss?: () => void;
}) {
  const { error, retry, dismiss } = props;
  if (!error) return null;
  if (error.status === 403) {
    return (
      <Notice tone="neutral" icon="lock" title="Not permitted">
        {error.message}
      </Notice>
    );
  }
  const action =
    retry && error.status !== 404 ? (
      <Button small icon="refresh" onClick={retry}>
        Try again
      </Button>
    ) : (
      dismiss && <Button small icon="close" label="Dismiss" onClick={dismiss} />
    );
  return (
    <Notice tone="danger" action={action}>
      {error.message}
    </Notice>
  );
}
