/** The sessions that a fit is made from, and what each is taken for. */

import { api, ask } from "../../kit";
import { movedAh, type SessionDetail } from "../history/session";

export type Use = "slow" | "dynamic";

export interface Source {
  session: SessionDetail;
  use: Use;
}

/** Up to this rate, a test is taken for the slow one. */
const SLOW_C_RATE = 0.35;
/** These begin with an ordinary charge, so their peak current does not tell. */
const FULL_DISCHARGES = ["ocv-test", "capacity-test"];

export const loadSession = (session_id: number, signal?: AbortSignal) =>
  ask(api.GET("/api/v1/sessions/{session_id}", { params: { path: { session_id } }, signal }));

const looksSlow = ({ kind, summary }: SessionDetail) =>
  kind !== "pulse-test" &&
  kind !== "resistance-test" &&
  (FULL_DISCHARGES.includes(kind) ||
    Math.abs(summary.peak_current_a ?? 0) <= SLOW_C_RATE * movedAh(summary));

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
