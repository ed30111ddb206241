/** The sessions that a fit is made from, and what each is taken for. */

import { movedAh } from "../history/amounts";
import type { SessionDetail } from "../history/session";

type Use = "slow" | "dynamic";

export interface Source {
  session: SessionDetail;
  use: Use;
}

/** Up to this rate, a test is taken for the slow one. */
const SLOW_C_RATE = 0.35;
/** So is one of this length, if nothing in it is faster than the charge that may have filled it. */
const SLOW_DURATION_S = 15 * 3600;
const FILLING_C_RATE = 1.1;
const USE_OF_KIND: Record<string, Use> = {
  "ocv-test": "slow",
  "capacity-test": "slow",
  "pulse-test": "dynamic",
  "resistance-test": "dynamic",
};

/** The fit page, which starts on this session at once if it knows the battery. */
export const fitPath = (sessionId: number) => `/cells/new/logs?session=${sessionId}&run`;

function looksSlow({ kind, summary }: SessionDetail): boolean {
  if (kind in USE_OF_KIND) return USE_OF_KIND[kind] === "slow";
  const fastest = (summary.duration_s ?? 0) >= SLOW_DURATION_S ? FILLING_C_RATE : SLOW_C_RATE;
  return Math.abs(summary.peak_current_a ?? 0) <= fastest * movedAh(summary);
}

export function withSession(sources: Source[], session: SessionDetail): Source[] {
  if (sources.some((source) => source.session.id === session.id)) return sources;
  const slow = looksSlow(session) && !sources.some(({ use }) => use === "slow");
  return [...sources, { session, use: slow ? "slow" : "dynamic" }];
}

/** A fit has one slow test, so choosing another displaces it. */
export const withUse = (sources: Source[], changed: Source, use: Use): Source[] =>
  sources.map((source) => {
    if (source === changed) return { ...source, use };
    return use === "slow" ? { ...source, use: "dynamic" } : source;
  });

export const idsFor = (sources: Source[], wanted: Use) =>
  sources.filter(({ use }) => use === wanted).map(({ session }) => session.id);
