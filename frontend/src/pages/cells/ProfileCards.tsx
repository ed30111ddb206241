import { useMemo } from "preact/hooks";
import { type Series, seriesColor, XYChart } from "../../charts";
import {
  ampHours,
  amps,
  Card,
  Facts,
  isNumber,
  milliohms,
  plain,
  quantity,
  volts,
} from "../../kit";
import { CHEMISTRIES, MODELS, type Profile } from "./profile";

const SOC_AXIS = { label: "State of charge", unit: "%" };

const inPercent = (fractions: number[]) => fractions.map((fraction) => 100 * fraction);
const brief = (value: number) => plain(value, 4);

function ocvSeries({ soc, voltage_v, hysteresis_v = [] }: Profile["ocv"]): Series[] {
  const x = inPercent(soc);
  const branch = (label: string, side: number, color: string): Series => ({
    label,
    x,
    y: voltage_v.map((middle, index) => middle + side * (hysteresis_v[index] ?? 0)),
    color,
    dash: "dot",
  });
  const branches = hysteresis_v.some(Boolean)
    ? [branch("After a charge", 1, seriesColor(1)), branch("After a discharge", -1, seriesColor(2))]
    : [];
  return [{ label: "Mean", x, y: voltage_v }, ...branches];
}

function resistanceSeries({ circuit, generic, capacity_ah }: Profile): Series[] {
  const { soc = [0.5], r0_ohm, pairs = [] } = circuit;
  const factor = 1000 * (generic ? capacity_ah : 1);
  const line = (label: string, ohms: number[]): Series => {
    const y = ohms.map((ohm) => factor * ohm);
    // A table of one point holds at every state of charge.
    return y.length > 1 ? { label, x: inPercent(soc), y } : { label, x: [0, 100], y: [...y, ...y] };
  };
  return [
    line("R0", r0_ohm),
    ...pairs.map(({ tau_s, r_ohm }, index) => line(`R${index + 1}, τ ${plain(tau_s, 2)} s`, r_ohm)),
  ];
}

function About({ profile }: { profile: Profile }) {
  const { generic, rated_capacity_ah: rated, shepherd, source } = profile;
  return (
    <Card title="Cell">
      <Facts
        items={[
          ["Chemistry", CHEMISTRIES[profile.chemistry]],
          ["Capacity", generic ? "Given with each battery" : ampHours(profile.capacity_ah)],
          isNumber(rated) && ["On its label", ampHours(rated)],
          ["Nominal voltage", volts(profile.nominal_voltage_v)],
          ["Model", MODELS[profile.model ?? "thevenin"]],
          shepherd && ["E0", volts(shepherd.e0_v)],
          shepherd && ["K", `${brief(shepherd.k_ohm)} V/Ah`],
          shepherd && ["A", volts(shepherd.a_v)],
          shepherd && ["B", `${brief(shepherd.b_per_ah)} /Ah`],
          shepherd && ["R", milliohms(shepherd.r_ohm)],
        ]}
      />
      <h3>Origin and credit</h3>
      <p class="small muted cell-source">{source || "None is given."}</p>
    </Card>
  );
}

function Limits({ profile }: { profile: Profile }) {
  const { limits, generic, capacity_ah } = profile;
  const current = (value: number) => (generic ? `${brief(value / capacity_ah)} C` : amps(value));
  const between = (low: number, high: number) =>
    `${quantity(low, "", 0)} to ${quantity(high, "°C", 0)}`;
  return (
    <Card title="Limits of one cell">
      <Facts
        items={[
          ["Overcharged above", volts(limits.max_voltage_v)],
          ["Charged to", volts(limits.charge_voltage_v)],
          isNumber(limits.float_voltage_v) && ["Floated at", volts(limits.float_voltage_v)],
          ["Stored at", volts(limits.storage_voltage_v)],
          ["Discharged to", volts(limits.min_voltage_v)],
          ["Precharged under", volts(limits.precharge_voltage_v)],
          ["Never charged under", volts(limits.floor_voltage_v)],
          ["Usual charge", current(limits.charge_current_a)],
          ["Fastest charge", current(limits.max_charge_current_a)],
          ["Charge cut-off", current(limits.cutoff_current_a)],
          ["Usual discharge", current(limits.discharge_current_a)],
          ["Fastest discharge", current(limits.max_discharge_current_a)],
          ["Charging", between(limits.min_charge_temperature_c, limits.max_charge_temperature_c)],
          [
            "Discharging",
            between(limits.min_discharge_temperature_c, limits.max_discharge_temperature_c),
          ],
        ]}
      />
    </Card>
  );
}

/** Everything in a profile, whether it is stored or has only just been made. */
export function ProfileCards({ profile }: { profile: Profile }) {
  const [ocv, resistances] = useMemo(
    () => [ocvSeries(profile.ocv), resistanceSeries(profile)],
    [profile],
  );
  return (
    <div class="grid cell-cards">
      <Card>
        <XYChart
          title="Open-circuit voltage"
          x={SOC_AXIS}
          y={{ label: "Voltage", unit: "V" }}
          series={ocv}
        />
      </Card>
      <Card>
        <XYChart
          title={`Resistance at 25 °C${profile.generic ? ", of a 1 Ah cell" : ""}`}
          x={SOC_AXIS}
          y={{ label: "Resistance", unit: "mΩ" }}
          series={resistances}
        />
      </Card>
      <About profile={profile} />
      <Limits profile={profile} />
    </div>
  );
}
