import { useState } from "preact/hooks";
import { type ApiError, asApiError } from "../api/client";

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
