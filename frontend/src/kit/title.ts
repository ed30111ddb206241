import { useEffect } from "preact/hooks";
import { Signal } from "./signal";

const pageTitle = new Signal("");

/** What the stations are doing. It leads the title, so that a narrow or hidden tab shows it. */
export const titleStatus = new Signal("");

for (const part of [pageTitle, titleStatus]) {
  part.subscribe(() => {
    document.title = [titleStatus.value, pageTitle.value, "Chargedeck"].filter(Boolean).join(" · ");
  });
}

export function useTitle(title: string) {
  useEffect(() => pageTitle.set(title), [title]);
}
