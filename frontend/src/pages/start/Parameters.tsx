import { useState } from "preact/hooks";
import { type Maybe, NumberField, plain, type Schemas, Segmented, scaled } from "../../kit";

type Parameter = Schemas["PresetParameter"];

/** What the person has changed, in the API's units. */
export type Values = Record<string, number | null>;

const MINUTES_FROM_S = 300;

export const withinLimits = (parameters: Parameter[], values: Values) =>
  parameters.every(({ name, minimum, maximum, integer }) => {
    const value = values[name];
    return (
      value == null ||
      (value >= minimum && value <= maximum && (!integer || Number.isInteger(value)))
    );
  });

/** A preset's fields, each with its default and its allowed range. */
export function Parameters(props: {
  parameters: Parameter[];
  capacityAh: number;
  values: Values;
  onChange: (values: Values) => void;
}) {
  const { parameters, capacityAh, values, onChange } = props;
  const [inC, setInC] = useState(false);

  /** The unit to show, and how many of the API's units make one. */
  function display(parameter: Parameter): [string, number] {
    if (inC && parameter.c_rate_name) return ["C", capacityAh];
    if (parameter.unit === "s" && (parameter.default ?? Infinity) >= MINUTES_FROM_S)
      return ["min", 60];
    return [parameter.unit, 1];
  }

  return (
    <>
      {parameters.some(({ c_rate_name }) => c_rate_name) && (
        <div class="row spread">
          <span class="small muted">1 C is {plain(capacityAh)} A for this battery.</span>
          <Segmented
            label="Currents in"
            options={[
              { value: false, label: "Amps" },
              { value: true, label: "C-rate" },
            ]}
            value={inC}
            onChange={setInC}
          />
        </div>
      )}
      <div class="fields">
        {parameters.map((parameter) => {
          const { name, minimum, maximum } = parameter;
          const [unit, size] = display(parameter);
          const shown = (value: Maybe) => scaled(value, 1 / size);
          const brief = (value: number) => plain(value / size, 4);
          const touched = name in values;
          return (
            <NumberField
              key={`${name} ${unit}`}
              label={parameter.label}
              unit={unit}
              integer={parameter.integer}
              min={shown(minimum)}
              max={shown(maximum)}
              maxReason={parameter.limit}
              hint={`${brief(minimum)} to ${brief(maximum)} ${unit}`}
              placeholder={parameter.default === null ? "none" : brief(parameter.default)}
              value={shown(touched ? values[name] : parameter.default)}
              onChange={(value) => onChange({ ...values, [name]: scaled(value, size) })}
            />
          );
        })}
      </div>
    </>
  );
}
