import { useEffect, useRef } from "preact/hooks";
import { type Load, useLoad } from "../../kit";

/** Loads again and again. A failure is reported beside the last answer, so a form can stay. */
export function usePolled<T>(fetch: (signal: AbortSignal) => Promise<T>, everyMs: number): Load<T> {
  const load = useLoad(fetch, []);
  const last = useRef<T>();
  last.current = load.data ?? last.current;
  useEffect(() => {
    if (load.loading) return;
    const timer = setInterval(() => document.hidden || load.reload(), everyMs);
    return () => clearInterval(timer);
  }, [load.loading, load.reload, everyMs]);
  return { ...load, data: last.current };
}
