import { useLayoutEffect } from "preact/hooks";

/** Asks before a link, a reload or a closed tab throws unsaved work away. */
export function useLeaveWarning(unsaved: boolean) {
  useLayoutEffect(() => {
    if (!unsaved) return;
    const listening = new AbortController();
    const { signal } = listening;
    function onClick(event: MouseEvent) {
      const link = (event.target as Element).closest("a[href^='/']");
      if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
      if (confirm("Leave without saving this program?")) return;
      event.preventDefault();
      event.stopPropagation();
    }
    addEventListener("click", onClick, { capture: true, signal });
    addEventListener("beforeunload", (event) => event.preventDefault(), { signal });
    return () => listening.abort();
  }, [unsaved]);
}
