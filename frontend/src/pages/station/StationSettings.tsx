import { useState } from "preact/hooks";
import { toStation } from "../../api/stations";
import { ESTIMATORS } from "../../charts";
import {
  api,
  ask,
  Checkbox,
  Form,
  type Maybe,
  NumberField,
  percent,
  SelectField,
  scaled,
  useCan,
} from "../../kit";
import type { Station } from "../../live/status";

type Settings = Station["settings"];
type Estimator = NonNullable<Settings["estimator"]>;

/** Stored values with edits on top, so that a live update changes only what nobody has touched. */
function useEdits<Values extends object>(
  station: Station,
  stored: Values | undefined,
  group?: "protection" | "balancing",
) {
  const [edits, setEdits] = useState<Partial<Values>>({});
  const values = { ...stored, ...edits } as Values;
  const set = <Key extends keyof Values>(key: Key, value: Values[Key]) =>
    setEdits({ ...edits, [key]: value });
  async function onSubmit() {
    const body = group ? { [group]: edits } : edits;
    await ask(
      api.PATCH("/api/v1/stations/{station_id}/settings", { ...toStation(station.id), body }),
    );
    setEdits((now) => (now === edits ? {} : now));
  }
  /** The props of a number field, which shows the stored value times `factor`. */
  const number = (key: keyof Values, unit: string, factor = 1) => ({
    unit,
    value: scaled(values[key] as Maybe, factor),
    onChange: (value: number | null) => set(key, scaled(value, 1 / factor) as Values[typeof key]),
  });
  return {
    values,
    set,
    number,
    form: { onSubmit, doneMessage: "Saved", disabled: !useCan("operator") },
  };
}

export function BalancingSettings({ station }: { station: Station }) {
  const { values, set, number, form } = useEdits(station, station.settings.balancing, "balancing");
  return (
    <Form submitLabel="Save balancing settings" {...form}>
      <Checkbox
        label="Balance this pack"
        checked={values.enabled ?? true}
        onChange={(on) => set("enabled", on)}
      />
      <SelectField
        label="Compare cells by"
        value={values.criterion}
        onChange={(criterion) => set("criterion", criterion)}
        options={[
          { value: "voltage", label: "Voltage, less resistive drop" },
          { value: "soc", label: "State of charge" },
        ]}
      />
      <div class="fields" key={values.criterion}>
        <NumberField
          required
          label="Start above"
          {...(values.criterion === "soc"
            ? number("start_spread_percent", "%")
            : number("start_spread_v", "mV", 1000))}
        />
        <NumberField
          required
          label="Stop at"
          {...(values.criterion === "soc"
            ? number("stop_spread_percent", "%")
            : number("stop_spread_v", "mV", 1000))}
        />
        <NumberField
          label="Drain no cell below"
          placeholder="its 10 % point"
          {...number("floor_v", "V")}
        />
        <NumberField required label="Give up after" {...number("time_limit_s", "h", 1 / 3600)} />
        <NumberField
          required
          label="Bleed current"
          hint="If the board does not report it"
          {...number("bleed_current_a", "mA", 1000)}
        />
      </div>
    </Form>
  );
}

export function ProtectionSettings({ station }: { station: Station }) {
  const { number, form } = useEdits(station, station.settings.protection, "protection");
  return (
    <Form submitLabel="Save protection settings" {...form}>
      <p class="small muted">
        These act within the cell’s and the bridge’s limits, and never widen them.
      </p>
      <div class="fields">
        <NumberField required label="Hold above" {...number("hold_temperature_c", "°C")} />
        <NumberField required label="Resume at" {...number("resume_temperature_c", "°C")} />
        <NumberField
          required
          label="Fastest rise a minute"
          {...number("max_temperature_slope_c_per_min", "°C")}
        />
        <NumberField
          required
          label="Longest precharge"
          {...number("precharge_time_limit_s", "min", 1 / 60)}
        />
        <NumberField
          label="Longest program"
          placeholder="automatic"
          {...number("time_limit_s", "h", 1 / 3600)}
        />
        <NumberField
          label="Most charge"
          placeholder="automatic"
          {...number("charge_limit_ah", "Ah")}
        />
        <NumberField required label="Ramp time" {...number("ramp_s", "s")} />
      </div>
    </Form>
  );
}

export function EstimatorSettings({ station }: { station: Station }) {
  const { values, set, form } = useEdits(station, station.settings);
  const beside = values.beside ?? [];
  const names = Object.keys(ESTIMATORS) as Estimator[];
  const figures = station.sample?.beside_soc_percent ?? {};
  return (
    <Form submitLabel="Save estimators" {...form}>
      <SelectField
        label="Estimator in charge"
        value={values.estimator}
        onChange={(name) => set("estimator", name)}
        options={names.map((value) => ({ value, label: ESTIMATORS[value] }))}
      />
      <fieldset class="bare-fieldset stack tight" aria-label="Draw beside it">
        <p class="small muted">Draw beside it, for comparison:</p>
        {names
          .filter((name) => name !== values.estimator)
          .map((name) => (
            <Checkbox
              key={name}
              label={ESTIMATORS[name] + (name in figures ? `: ${percent(figures[name], 1)}` : "")}
              checked={beside.includes(name)}
              onChange={(on) =>
                set("beside", on ? [...beside, name] : beside.filter((other) => other !== name))
              }
            />
          ))}
      </fieldset>
    </Form>
  );
}
