import { useRef } from "preact/hooks";
import { type Load, useReloading } from "./loading";

/**
 * Loads again and again while the last answer makes that `wanted`. A failure is reported beside
 * that answer, so what is being typed over it stays, and the tries go on.
 */
export function usePolled<T>(
  load: Load<T>,
  everyMs: number,
  wanted: (last: T | undefined) => boolean = () => true,
): Load<T> {
  const last = useRef<T>();
  last.current = load.data ?? last.current;
  useReloading(load, everyMs, wanted(last.current));
  return { ...load, data: last.current };
}
