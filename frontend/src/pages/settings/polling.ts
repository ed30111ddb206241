import { useRef } from "preact/hooks";
import { type Load, useLoad, useReloading } from "../../kit";

/** Loads again and again. A failure is reported beside the last answer, so a form can stay. */
export function usePolled<T>(fetch: (signal: AbortSignal) => Promise<T>, everyMs: number): Load<T> {
  const load = useLoad(fetch, []);
  const last = useRef<T>();
  last.current = load.data ?? last.current;
  useReloading(load, everyMs);
  return { ...load, data: last.current };
}
