import { NumberField, type Schemas, scaled } from "../../kit";

type Options = Schemas["ComparisonOptions"];

type Choices = { [Name in keyof Options]: number | null };

interface Field {
  name: keyof Options;
  label: string;
  unit: string;
  /** How many of the API's units make one. */
  size: number;
  /** In the unit shown. */
  range: [number, number];
  /** Makes it optional, and says what happens without it. */
  otherwise?: string;
}

export const FIRST_CHOICES: Choices = {
  target_spread_v: 0.02,
  time_limit_s: 7 * 86400,
  bleed_resistance_ohm: 33,
  capacitance_f: 1e-3,
  inductance_h: 6.4e-3,
  frequency_hz: 500,
  loop_resistance_ohm: 0.6,
  dead_time_s: 20e-6,
};

const GOAL: Field[] = [
  { name: "target_spread_v", label: "Level within", unit: "mV", size: 1e-3, range: [0.5, 1000] },
  {
    name: "target_spread_percent",
    label: "And SOC within",
    unit: "%",
    size: 1,
    range: [0.05, 100],
    otherwise: "LFP: 1",
  },
  { name: "time_limit_s", label: "Give up after", unit: "h", size: 3600, range: [0.01, 24000] },
];

const PARTS: Field[] = [
  { name: "bleed_resistance_ohm", label: "Bleed resistor", unit: "Ω", size: 1, range: [0.1, 1e5] },
  { name: "capacitance_f", label: "Capacitor", unit: "µF", size: 1e-6, range: [0.1, 1e6] },
  { name: "inductance_h", label: "Inductor", unit: "µH", size: 1e-6, range: [0.1, 1e6] },
  {
    name: "peak_current_a",
    label: "Or size it for a peak of",
    unit: "A",
    size: 1,
    range: [0.001, 100],
    otherwise: "optional",
  },
  { name: "frequency_hz", label: "Switching at", unit: "kHz", size: 1e3, range: [0.01, 2000] },
  {
    name: "loop_resistance_ohm",
    label: "Loop resistance",
    unit: "Ω",
    size: 1,
    range: [0.001, 100],
  },
  { name: "dead_time_s", label: "Dead time", unit: "µs", size: 1e-6, range: [0.001, 1e4] },
];

export const optionsFrom = (choices: Choices): Options =>
  Object.fromEntries(Object.entries(choices).filter(([, value]) => value != null));

export function OptionFields(props: { choices: Choices; onChange: (choices: Choices) => void }) {
  const { choices, onChange } = props;
  const quarterPeriodUs = 0.25e6 / (choices.frequency_hz || 1);
  const field = ({ name, label, unit, size, range: [min, max], otherwise }: Field) => (
    <NumberField
      key={name}
      label={label}
      unit={unit}
      min={min}
      max={name === "dead_time_s" ? Math.min(max, quarterPeriodUs) : max}
      maxReason={name === "dead_time_s" ? "a quarter of the period" : undefined}
      required={!otherwise}
      disabled={name === "inductance_h" && choices.peak_current_a != null}
      placeholder={otherwise}
      value={scaled(choices[name], 1 / size)}
      onChange={(value) => onChange({ ...choices, [name]: scaled(value, size) })}
    />
  );
  return (
    <details
      // The browser cannot point at a wrong value that is folded away.
      onInvalidCapture={(event) => event.currentTarget.setAttribute("open", "")}
    >
      <summary>Goal and components</summary>
      <div class="stack">
        <div class="fields balancer-options">{GOAL.map(field)}</div>
        <div class="fields balancer-options">{PARTS.map(field)}</div>
      </div>
    </details>
  );
}
