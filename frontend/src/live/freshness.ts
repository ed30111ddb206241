/** How far a station's readings can be trusted. */

import type { Schemas } from "../api/client";

type Brief = Schemas["StationBrief"];

/** When a message came, by both clocks: the wall's can step, and the other halts in sleep. */
interface Arrival {
  wallMs: number;
  steadyMs: number;
}

export const arrivalNow = (): Arrival => ({ wallMs: Date.now(), steadyMs: performance.now() });

const secondsSince = ({ wallMs, steadyMs }: Arrival) =>
  Math.max(Date.now() - wallMs, performance.now() - steadyMs) / 1000;

export interface Received<T extends Brief> {
  station: T;
  arrival: Arrival;
}

export interface Freshness {
  condition: "live" | "stale" | "offline" | "reconnecting";
  ageS: number | null;
}

/** Readings age in the browser too, so that silence alone makes them stale. */
export function freshnessOf({ station, arrival }: Received<Brief>, connected: boolean): Freshness {
  const ageS = station.age_s === null ? null : station.age_s + secondsSince(arrival);
  if (!connected) return { condition: "reconnecting", ageS };
  if (!station.online) return { condition: "offline", ageS };
  const stale = station.stale || (ageS ?? 0) > station.stale_after_s;
  return { condition: stale ? "stale" : "live", ageS };
}
