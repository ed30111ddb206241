import { useRef } from "preact/hooks";
import { type Load, useReloading } from "./loading";

/** The newest answer, also after a later load has failed. */
export function useLastAnswer<T>({ data }: Load<T>): T | undefined {
  const last = useRef<T>();
  last.current = data ?? last.current;
  return last.current;
}

/**
 * Loads again and again while the last answer makes that `wanted`. A failure is reported beside
 * that answer, so what is being typed over it stays, and the tries go on.
 */
export function usePolled<T>(
  load: Load<T>,
  everyMs: number,
  wanted: (last: T | undefined) => boolean = () => true,
): Load<T> {
  const data = useLastAnswer(load);
  useReloading(load, everyMs, wanted(data));
  return { ...load, data };
}
