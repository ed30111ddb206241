/** Which stretch of time the charts show. */

import type { Range } from "./types";

/** A number follows the newest data with that many seconds in view; a range stays where it is. */
export type View = number | Range;

export const EVERYTHING = Infinity;
const NARROWEST_S = 1;

export function rangeOf(view: View, [first, last]: Range): Range {
  if (typeof view !== "number") return view;
  const start = Math.max(first, last - view);
  return [start, Math.max(last, start + NARROWEST_S)];
}

/** `span` seconds from `start`, pushed back inside the data. */
export function within(start: number, span: number, [first, last]: Range): View {
  const width = Math.max(span, NARROWEST_S);
  if (width >= last - first) return EVERYTHING;
  const from = Math.max(first, Math.min(start, last - width));
  return [from, from + width];
}

export function zoomed([start, end]: Range, factor: number, about: number, extent: Range): View {
  return within(about - (about - start) * factor, (end - start) * factor, extent);
}

export function panned([start, end]: Range, share: number, extent: Range): View {
  return within(start + (end - start) * share, end - start, extent);
}
