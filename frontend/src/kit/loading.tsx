import type { ComponentChildren } from "preact";
import { useCallback, useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError } from "../api/client";
import { ErrorNotice } from "./ErrorNotice";

export interface Load<T> {
  /** The last answer. It stays while the next one loads, so that nothing flickers. */
  data: T | undefined;
  error: ApiError | undefined;
  loading: boolean;
  reload: () => void;
}

/** Loads now and whenever `inputs` change. An overtaken request is aborted and ignored. */
export function useLoad<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
  { delayMs = 0 } = {},
): Load<T> {
  const [state, setState] = useState<Omit<Load<T>, "reload">>({
    data: undefined,
    error: undefined,
    loading: true,
  });
  const [round, setRound] = useState(0);
  useEffect(() => {
    const controller = new AbortController();
    setState((old) => (old.loading ? old : { ...old, loading: true }));
    const timer = setTimeout(async () => {
      try {
        const data = await load(controller.signal);
        if (!controller.signal.aborted) setState({ data, error: undefined, loading: false });
      } catch (error) {
        if (!controller.signal.aborted)
          setState({ data: undefined, error: asApiError(error), loading: false });
      }
    }, delayMs);
    return () => {
      clearTimeout(timer);
      controller.abort();
    };
  }, [...inputs, round]);
  return { ...state, reload: useCallback(() => setRound((old) => old + 1), []) };
}

/** Loads again `afterMs` after each answer, while that is `wanted` and the tab is visible. */
export function useReloading({ loading, reload }: Load<unknown>, afterMs: number, wanted = true) {
  useEffect(() => {
    if (loading || !wanted) return;
    const timer = setInterval(() => document.hidden || reload(), afterMs);
    return () => clearInterval(timer);
  }, [loading, reload, afterMs, wanted]);
}

export function Loading() {
  return (
    <p class="empty muted" role="status" aria-busy="true">
      Loading…
    </p>
  );
}

/** Shows the wait and the failure, and hands the data to its child. */
export function Loaded<T>({
  load,
  children,
}: {
  load: Load<T>;
  children: (data: T) => ComponentChildren;
}) {
  if (load.error) return <ErrorNotice error={load.error} retry={load.reload} />;
  return load.data === undefined ? <Loading /> : children(load.data);
}
