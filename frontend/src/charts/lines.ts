/** From columns of samples to lines that are true to them and cheap to draw. */

import { isNumber } from "../kit/format";
import type { Range, Series, Values } from "./types";

/** The bit of the `flags` column that marks the first row after a gap. */
export const AFTER_GAP = 16;

/** Points in order of time. A null in `y` breaks the line. */
export interface Line {
  x: number[];
  y: (number | null)[];
  uncertainty: number[];
}

/** The first index whose value is at least `target`, in ascending values. */
export function bisect(values: Values, target: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((values[middle] ?? 0) < target) low = middle + 1;
    else high = middle;
  }
  return low;
}

const isSilence = (missedRows: number, usuallyMissed: number) => missedRows > 3 * usuallyMissed + 1;

/**
 * Breaks the line where the recording has a gap or the sensor fell silent. A sensor that is just
 * slower than the others misses rows at a steady rhythm, and its line stays whole.
 */
export function toLine({ x, y, flags, uncertainty }: Series): Line {
  const rows: number[] = [];
  for (let row = 0; row < x.length; row++) if (isNumber(y[row]) && isNumber(x[row])) rows.push(row);
  const missedBefore = (index: number) => {
    const [before, row] = [rows[index - 1], rows[index]];
    return before === undefined || row === undefined ? 0 : row - before - 1;
  };

  const line: Line = { x: [], y: [], uncertainty: [] };
  const add = (row: number, value: number | null) => {
    line.x.push(x[row] as number);
    line.y.push(value);
    if (uncertainty) line.uncertainty.push(uncertainty[row] ?? 0);
  };
  rows.forEach((row, index) => {
    const missed = missedBefore(index);
    let broken = isSilence(missed, Math.max(missedBefore(index - 1), missedBefore(index + 1)));
    for (let passed = row - missed; flags && passed <= row; passed++) {
      broken ||= ((flags[passed] ?? 0) & AFTER_GAP) !== 0;
    }
    if (broken && index > 0) add(row - missed - 1, null);
    add(row, y[row] as number);
  });
  const last = rows.at(-1);
  const fellSilent =
    last !== undefined && isSilence(x.length - 1 - last, missedBefore(rows.length - 1));
  if (fellSilent) add(last, null);
  return line;
}

/** The part of a line within `range`, cut down to each bucket's lowest and highest point. */
export function visiblePart(line: Line, [start, end]: Range, buckets: number): Line {
  const first = Math.max(0, bisect(line.x, start) - 1);
  const last = Math.min(line.x.length - 1, bisect(line.x, end));
  const width = (end - start) / buckets;
  const kept: number[] = [];
  for (let index = first; index <= last; ) {
    const opening = index;
    // Buckets are fixed in time, so that a line does not shimmer as it scrolls.
    const closesAt = (Math.floor((line.x[index] as number) / width) + 1) * width;
    let [lowest, highest] = [index, index];
    for (index++; line.y[opening] !== null && index <= last; index++) {
      const value = line.y[index];
      if (value == null || (line.x[index] as number) >= closesAt) break;
      if (value < (line.y[lowest] as number)) lowest = index;
      if (value >= (line.y[highest] as number)) highest = index;
    }
    const begins = opening === first || line.y[opening - 1] === null;
    const ends = index > last || line.y[index] === null;
    const wanted = [begins ? opening : lowest, lowest, highest, ends ? index - 1 : highest];
    kept.push(...[...new Set(wanted)].sort((a, b) => a - b));
  }
  const pick = <T>(values: T[]) => (values.length ? kept.map((index) => values[index] as T) : []);
  return { x: pick(line.x), y: pick(line.y), uncertainty: pick(line.uncertainty) };
}

/** The index of the point nearest to `time`, or -1 where the line does not pass. */
export function pointAt(line: Line, time: number): number {
  const after = bisect(line.x, time);
  if (line.x[after] === time) return after;
  if (line.y[after - 1] == null || line.y[after] == null) return -1;
  return time - (line.x[after - 1] as number) < (line.x[after] as number) - time
    ? after - 1
    : after;
}
