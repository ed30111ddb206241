import { bisect } from "./lines";
import type { Columns, Values } from "./types";

export const rowCount = (columns: Columns) => columns.time_s?.length ?? 0;

/** `coarse`, with the stretch of time that `fine` covers replaced by it. */
export function spliced(coarse: Columns, fine: Columns | undefined): Columns {
  if (!fine || !rowCount(fine)) return coarse;
  const times = coarse.time_s ?? [];
  const [first, last] = [fine.time_s?.[0] ?? 0, fine.time_s?.at(-1) ?? 0];
  const before = bisect(times, first);
  let after = bisect(times, last);
  while (times[after] === last) after++;
  const column = (columns: Columns, name: string): Values =>
    columns[name] ?? Array(rowCount(columns)).fill(null);
  return Object.fromEntries(
    Object.keys({ ...coarse, ...fine }).map((name) => {
      const old = column(coarse, name);
      return [name, old.slice(0, before).concat(column(fine, name), old.slice(after))];
    }),
  );
}

export const lastRows = (columns: Columns, rows: number): Columns =>
  rowCount(columns) <= rows
    ? columns
    : Object.fromEntries(
        Object.entries(columns).map(([name, values]) => [name, values.slice(-rows)]),
      );
