/** What each kind of step is set by, and what may end it. */

import type { Schemas } from "../../kit";

export type Step = Schemas["Step"];
export type Until = Schemas["Until"];
export type Regulation = Step["regulation"];
/** A cut-off given as a C-rate is the same condition as one in amps. */
export type End = Exclude<keyof Until, "current_c">;

interface Setting {
  name: "power_w" | "temperature_c" | "period_s" | "duty" | "taper_from_v" | "taper_to_a";
  label: string;
  unit: string;
}

interface Kind {
  label: string;
  /** How it ends where no condition is met first. */
  ending: string;
  /** The labels of its current and its voltage, where it has them. */
  current?: string;
  voltage?: string;
  settings?: Setting[];
  ends: End[];
}

const IDLE_ENDS: End[] = ["time_s", "temperature_c"];
const ENDS: End[] = [
  "time_s",
  "voltage_v",
  "charge_ah",
  "soc_percent",
  "temperature_c",
  "temperature_slope_c_per_min",
];
const CHARGE = {
  current: "Current",
  voltage: "Voltage limit",
  ending: "It ends at the voltage limit at the latest.",
  ends: ENDS,
};

export const REGULATIONS: Record<Regulation, Kind> = {
  current: { ...CHARGE, label: "Constant current", ends: [...ENDS, "voltage_drop_v"] },
  voltage: {
    label: "Constant voltage",
    current: "Current limit",
    voltage: "Voltage",
    ending: "Without a cut-off it takes the battery’s. Only lead-acid may float for a set time.",
    ends: ["current_a", ...ENDS],
  },
  power: {
    ...CHARGE,
    label: "Constant power",
    current: "Current limit",
    settings: [{ name: "power_w", label: "Power", unit: "W" }],
  },
  temperature: {
    ...CHARGE,
    label: "Constant temperature",
    current: "Current limit",
    settings: [{ name: "temperature_c", label: "Hold at", unit: "°C" }],
  },
  pulse: {
    ...CHARGE,
    label: "Pulses",
    settings: [
      { name: "period_s", label: "Period", unit: "s" },
      { name: "duty", label: "On for", unit: "%" },
    ],
  },
  taper: {
    ...CHARGE,
    label: "Tapering current",
    ending: "It ends with the taper at the latest.",
    settings: [
      { name: "taper_from_v", label: "Taper from", unit: "V" },
      { name: "taper_to_a", label: "Taper to", unit: "A" },
    ],
  },
  discharge: {
    label: "Discharge",
    current: "Current",
    ending: "It ends when the battery is empty at the latest.",
    ends: [...ENDS, "highest_cell_v"],
  },
  rest: { label: "Rest", ending: "A rest always has a time.", ends: IDLE_ENDS },
  balance: {
    label: "Balance",
    ending: "It ends when the cells are level at the latest.",
    ends: IDLE_ENDS,
  },
};

export const END_NAMES: Record<End, { name: string; label: string; unit: string }> = {
  current_a: { name: "Cut-off", label: "Cut-off current", unit: "A" },
  time_s: { name: "Time", label: "End after", unit: "s" },
  voltage_v: { name: "Voltage", label: "End voltage", unit: "V" },
  charge_ah: { name: "Charge", label: "Charge moved", unit: "Ah" },
  soc_percent: { name: "State of charge", label: "End state of charge", unit: "%" },
  temperature_c: { name: "Temperature", label: "End temperature", unit: "°C" },
  temperature_slope_c_per_min: { name: "Heating", label: "Rise a minute", unit: "°C" },
  voltage_drop_v: { name: "Voltage drop", label: "Drop from the peak", unit: "V" },
  highest_cell_v: { name: "Highest cell", label: "Highest cell down to", unit: "V" },
};
