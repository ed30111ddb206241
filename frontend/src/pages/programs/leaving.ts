import { useLayoutEffect, useState } from "preact/hooks";
import type { Step } from "./regulations";

interface Edits {
  name: string;
  steps: Step[];
}

/** Nothing can stop the Back button, so the tab keeps unsaved edits under the editor's address. */
export function useKeptEdits() {
  const [kept] = useState(() => {
    const key = `unsaved:${location.pathname}${location.search}`;
    return {
      found: JSON.parse(sessionStorage.getItem(key) ?? "null") as Edits | null,
      keep: (edits: Edits) => sessionStorage.setItem(key, JSON.stringify(edits)),
      forget: () => sessionStorage.removeItem(key),
    };
  });
  return kept;
}

/** Asks before a link, a reload or a closed tab leaves unsaved work. */
export function useLeaveWarning(unsaved: boolean, onDiscard: () => void) {
  useLayoutEffect(() => {
    if (!unsaved) return;
    const listening = new AbortController();
    const { signal } = listening;
    function onClick(event: MouseEvent) {
      const link = (event.target as Element).closest("a[href^='/']");
      if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
      if (confirm("Leave without saving this program?")) return onDiscard();
      event.preventDefault();
      event.stopPropagation();
    }
    addEventListener("click", onClick, { capture: true, signal });
    addEventListener("beforeunload", (event) => event.preventDefault(), { signal });
    return () => listening.abort();
  }, [unsaved, onDiscard]);
}
