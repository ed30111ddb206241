import type { ComponentChildren } from "preact";
import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { type ApiError, api, asApiError, ask, type Schemas } from "../api/client";
import { Button } from "./Button";
import { Notice, Progress } from "./layout";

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

export interface Action<Arguments extends unknown[]> {
  /** Never throws: it resolves to whether the work succeeded. */
  run: (...args: Arguments) => Promise<boolean>;
  busy: boolean;
  error: ApiError | undefined;
  done: boolean;
  reset: () => void;
}

/** Something that a person sets off, with its pending, done and refused states. */
export function useAction<Arguments extends unknown[]>(
  work: (...args: Arguments) => unknown,
): Action<Arguments> {
  const [state, setState] = useState<"idle" | "busy" | "done" | ApiError>("idle");
  const run = async (...args: Arguments) => {
    setState("busy");
    try {
      await work(...args);
      setState("done");
      return true;
    } catch (error) {
      setState(asApiError(error));
      return false;
    }
  };
  return {
    run,
    busy: state === "busy",
    done: state === "done",
    error: typeof state === "string" ? undefined : state,
    reset: () => setState((old) => (old === "busy" ? old : "idle")),
  };
}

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

type Job = Schemas["Job"];

export interface JobRun {
  job: Job | undefined;
  /** Polls a job to its end. Resolves to its result, or throws its error. */
  follow: <Result>(started: Job) => Promise<Result>;
}

export function useJob(): JobRun {
  const [job, setJob] = useState<Job>();
  const mounted = useRef(true);
  useEffect(
    () => () => {
      mounted.current = false;
    },
    [],
  );

  async function follow<Result>(started: Job) {
    let latest = started;
    try {
      while (latest.state !== "done") {
        if (latest.state === "failed") throw new Error(latest.error ?? "The work failed.");
        setJob(latest);
        await new Promise((resolve) => setTimeout(resolve, 400));
        if (!mounted.current) throw new Error("The page was left.");
        latest = await ask(
          api.GET("/api/v1/jobs/{job_id}", { params: { path: { job_id: latest.id } } }),
        );
      }
      return latest.result as Result;
    } finally {
      setJob(undefined);
    }
  }
  return { job, follow };
}

export function JobProgress({ job }: { job: Job | undefined }) {
  if (!job) return null;
  const waiting = job.state === "waiting";
  return (
    <div class="stack tight">
      <Progress label="Progress" fraction={job.progress} tone="info" />
      <p class="small muted" role="status">
        {waiting ? "Waiting for other work to finish…" : job.message || "Working…"}
      </p>
    </div>
  );
}
