/** The history's filters live in the address, so that a search can be shared and returned to. */

import { useSearchParams } from "wouter-preact";
import type { Session } from "./session";

export const PAGE_SIZE = 25;

const NAMES = [
  "q",
  "battery_id",
  "station_id",
  "kind",
  "state",
  "tag",
  "from",
  "to",
  "page",
] as const;

export type Filters = Record<(typeof NAMES)[number], string>;

export function useFilters() {
  const [params, setParams] = useSearchParams();
  const filters = Object.fromEntries(
    NAMES.map((name) => [name, params.get(name) ?? ""]),
  ) as Filters;
  function change(changes: Partial<Filters>) {
    const kept = Object.entries({ ...filters, page: "", ...changes }).filter(([, value]) => value);
    setParams(new URLSearchParams(kept), { replace: !("page" in changes) });
  }
  const isFiltered = NAMES.some((name) => name !== "page" && filters[name]);
  return { filters, isFiltered, change, clear: () => setParams(new URLSearchParams()) };
}

const pageOf = (filters: Filters) => Math.max(1, Number.parseInt(filters.page, 10) || 1);

/** Midnight in the reader's own zone, `days` after the date. */
function midnight(date: string, days: number): string | undefined {
  const moment = new Date(`${date}T00:00`);
  moment.setDate(moment.getDate() + days);
  return moment.getFullYear() >= 1970 && moment.getFullYear() < 9999
    ? moment.toISOString()
    : undefined;
}

export const queryOf = (filters: Filters) => ({
  q: filters.q || undefined,
  battery_id: Number(filters.battery_id) || undefined,
  station_id: filters.station_id || undefined,
  kind: filters.kind ? [filters.kind] : undefined,
  state: filters.state ? [filters.state as Session["state"]] : undefined,
  tag: filters.tag || undefined,
  since: midnight(filters.from, 0),
  until: midnight(filters.to, 1),
  limit: PAGE_SIZE,
  offset: (pageOf(filters) - 1) * PAGE_SIZE,
});
