import type { IconName } from "../kit/Icon";
import type { Tone } from "../kit/layout";
import type { Band, Columns } from "./types";

interface PhaseLook {
  label: string;
  tone: Tone;
  icon: IconName;
  /** How charts shade it. */
  shade?: string;
}

const charging = (label: string, shade: string): PhaseLook => ({
  label,
  tone: "good",
  icon: "bolt",
  shade,
});

/** In the order of the numbers in the `phase` column. */
const PHASES: Record<string, PhaseLook> = {
  idle: { label: "Idle", tone: "neutral", icon: "battery" },
  precharge: charging("Precharge", "var(--series-8)"),
  cc: charging("Constant current", "var(--series-3)"),
  cv: charging("Constant voltage", "var(--series-1)"),
  rest: { label: "Resting", tone: "info", icon: "clock", shade: "var(--edge)" },
  discharge: { label: "Discharging", tone: "info", icon: "down", shade: "var(--series-4)" },
  balance: { label: "Balancing", tone: "info", icon: "balance", shade: "var(--series-7)" },
  hold: { label: "On hold", tone: "warn", icon: "thermometer", shade: "var(--series-2)" },
  paused: { label: "Paused", tone: "warn", icon: "pause", shade: "var(--edge)" },
  done: { label: "Finished", tone: "good", icon: "check" },
  fault: { label: "Fault", tone: "danger", icon: "alert", shade: "var(--danger)" },
  power: charging("Constant power", "var(--series-3)"),
  temperature: charging("Constant temperature", "var(--series-6)"),
  pulse: charging("Pulsing", "var(--series-3)"),
  taper: charging("Tapering", "var(--series-5)"),
  float: charging("Float", "var(--series-5)"),
};
const BY_NUMBER = Object.values(PHASES);

export const phaseLook = (phase: string): PhaseLook =>
  PHASES[phase] ?? { label: phase, tone: "neutral", icon: "info" };

export function phaseBands({ time_s = [], phase = [] }: Columns): Band[] {
  const bands: Band[] = [];
  let opening = 0;
  for (let row = 1; row <= phase.length; row++) {
    if (row < phase.length && phase[row] === phase[opening]) continue;
    const look = BY_NUMBER[phase[opening] ?? 0];
    const [start, end] = [time_s[opening] ?? 0, time_s[row] ?? time_s[row - 1] ?? 0];
    if (look?.shade) bands.push({ label: look.label, color: look.shade, start, end });
    opening = row;
  }
  return bands;
}
