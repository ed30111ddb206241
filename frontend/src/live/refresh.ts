import { useEffect, useState } from "preact/hooks";
import { pageVisible, type Signal } from "../kit/signal";
import { link } from "./connection";

const AGEING_MS = 1000;

/**
 * Renders again when `changes` does, at most once in `intervalMs`, and every second so that ages
 * count up. Nothing is rendered while the tab is hidden.
 */
export function useRefresh(changes: Signal<unknown>, intervalMs: number) {
  const [, render] = useState(0);
  useEffect(() => {
    let timer: number | undefined;
    let renderedAt = -Infinity;
    function refresh() {
      if (!pageVisible.value) return;
      renderedAt = performance.now();
      render(renderedAt);
      timer = setTimeout(refresh, AGEING_MS + intervalMs);
    }
    function soon() {
      clearTimeout(timer);
      timer = setTimeout(refresh, renderedAt + intervalMs - performance.now());
    }
    const endings = [changes, link, pageVisible].map((signal) => signal.subscribe(soon));
    soon();
    return () => {
      clearTimeout(timer);
      for (const end of endings) end();
    };
  }, [changes, intervalMs]);
}
