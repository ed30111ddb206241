import { useEffect, useState } from "preact/hooks";

/** A value outside any component, which `useSignal` follows. */
export class Signal<T> {
  private readonly listeners = new Set<() => void>();

  constructor(public value: T) {}

  set(value: T) {
    if (Object.is(value, this.value)) return;
    this.value = value;
    for (const listener of this.listeners) listener();
  }

  subscribe(listener: () => void) {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }
}

export function useSignal<T>(signal: Signal<T>): T {
  const [, show] = useState(signal.value);
  useEffect(() => {
    show(signal.value);
    return signal.subscribe(() => show(signal.value));
  }, [signal]);
  return signal.value;
}

export const pageVisible = new Signal(!document.hidden);
document.addEventListener("visibilitychange", () => pageVisible.set(!document.hidden));
