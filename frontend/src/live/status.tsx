/** What a station is doing and how far its readings can be trusted, in words and tones. */

import { phaseLook } from "../charts/phases";
import { api, ask, Badge, count, duration, type IconName, type Schemas, type Tone } from "../kit";

export type Brief = Schemas["StationBrief"];
export type Station = Schemas["StationView"];

/** When a message came, by both clocks: the wall's can step, and the other halts in sleep. */
export interface Arrival {
  wallMs: number;
  steadyMs: number;
}

export const arrivalNow = (): Arrival => ({ wallMs: Date.now(), steadyMs: performance.now() });

export const secondsSince = ({ wallMs, steadyMs }: Arrival) =>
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

export interface Headline {
  label: string;
  detail?: string;
  tone: Tone;
  icon: IconName;
}

export function headlineOf(station: Brief, { condition, ageS }: Freshness): Headline {
  const detail = ageS === null ? "No reading yet" : `Last reading ${duration(ageS)} ago`;
  if (condition === "reconnecting")
    return { label: "Reconnecting", detail, tone: "info", icon: "refresh" };
  if (condition === "offline")
    return { label: "Offline", detail, tone: "neutral", icon: "offline" };
  if (condition === "stale") return { label: "Stale", detail, tone: "warn", icon: "clock" };
  if (station.state === "idle" && station.activity !== "resting") {
    const watched =
      station.activity === "charging"
        ? ({ label: "Charging", icon: "bolt" } as const)
        : phaseLook("discharge");
    return { ...watched, detail: "Watched only", tone: "info" };
  }
  const phase = phaseLook(station.phase);
  return phase.icon === "bolt" ? { ...phase, label: "Charging", detail: phase.label } : phase;
}

/** Alarms that still call for a person: their cause stands, or nobody has acknowledged them. */
export const openAlarms = (station: Brief) =>
  station.alarms.filter((alarm) => alarm.active || !alarm.acknowledged);

export const alarmTone = (alarms: Brief["alarms"]): Tone =>
  alarms.some((alarm) => alarm.severity === "fault") ? "danger" : "warn";

export function SafetyBadge({ station, freshness }: { station: Brief; freshness: Freshness }) {
  const alarms = openAlarms(station);
  if (alarms.length) {
    return (
      <Badge tone={alarmTone(alarms)} icon="alert">
        {count(alarms.length, "alarm")}
      </Badge>
    );
  }
  // Silence is no proof of safety, and without a battery there are no limits to judge by.
  if (freshness.condition !== "live" || station.battery_id === null) return null;
  return (
    <Badge tone="good" icon="shield">
      No alarms
    </Badge>
  );
}

export function StationTraits({ station }: { station: Brief }) {
  return (
    <>
      {station.read_only && <Badge icon="eye">Read-only</Badge>}
      {station.simulated && <Badge>Simulated</Badge>}
    </>
  );
}

export const stationPath = (id: string) => `/stations/${encodeURIComponent(id)}`;

/** The `params` of a call to one station. */
export const toStation = (station_id: string) => ({ params: { path: { station_id } } });

export const putBattery = (stationId: string, battery_id: number | null) =>
  ask(
    api.PUT("/api/v1/stations/{station_id}/battery", {
      ...toStation(stationId),
      body: { battery_id },
    }),
  );
