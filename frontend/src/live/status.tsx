/** What a station is doing and whether it is safe, in words and tones. */

import { phaseLook } from "../charts/phases";
import { Badge, count, duration, Icon, type IconName, type Schemas, type Tone } from "../kit";
import type { Freshness } from "./freshness";

export type Brief = Schemas["StationBrief"];
export type Station = Schemas["StationView"];

interface Headline {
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

/** Silence is no proof of safety, and without a battery there are no limits to judge by. */
export function safetyOf(station: Brief, { condition }: Freshness): Headline | undefined {
  const alarms = openAlarms(station);
  if (alarms.length)
    return { label: count(alarms.length, "alarm"), tone: alarmTone(alarms), icon: "alert" };
  if (condition !== "live" || station.battery_id === null) return undefined;
  return { label: "No alarms", tone: "good", icon: "shield" };
}

export function HeadlineBadge({ tone, icon, label }: Headline) {
  return (
    <Badge tone={tone} icon={icon}>
      {label}
    </Badge>
  );
}

export function HeadlineText({ tone, icon, label }: Headline) {
  return (
    <p class="headline toned" data-tone={tone}>
      <Icon name={icon} />
      {label}
    </p>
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
