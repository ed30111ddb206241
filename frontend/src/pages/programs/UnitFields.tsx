/** Numbers whose unit is chosen beside them. Choosing another unit keeps the number as typed. */

import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { amps, type Maybe, NumberField, plain, scaled } from "../../kit";

const SECONDS_IN = { s: 1, min: 60, h: 3600 };
const MAX_TIME_S = 30 * 86400;

function WithUnit<Unit extends string>(props: {
  label: string;
  units: Unit[];
  unit: Unit;
  onChange: (unit: Unit) => void;
  children: ComponentChildren;
}) {
  return (
    <div class="with-unit">
      {props.children}
      <div class="control">
        <select
          aria-label={`${props.label}: unit`}
          value={props.unit}
          onChange={(event) => props.onChange(event.currentTarget.value as Unit)}
        >
          {props.units.map((unit) => (
            <option key={unit} value={unit}>
              {unit}
            </option>
          ))}
        </select>
      </div>
    </div>
  );
}

interface Current {
  current_a?: number | null;
  current_c?: number | null;
}

export function CurrentField(props: {
  label: string;
  required?: boolean;
  value: Current;
  /** 1 C of the battery that the program is previewed on. */
  capacityAh: Maybe;
  onChange: (value: Current) => void;
}) {
  const { label, value, capacityAh } = props;
  const unit = value.current_c === undefined ? "A" : "C";
  const figure = value.current_c ?? value.current_a ?? null;
  const change = (next: number | null, nextUnit: string) =>
    props.onChange({
      current_a: nextUnit === "A" ? next : undefined,
      current_c: nextUnit === "C" ? next : undefined,
    });
  const other = (size: number, of: number) =>
    unit === "C" ? amps(of * size) : `${plain(of / size, 3)} C`;
  return (
    <WithUnit
      label={label}
      units={["A", "C"]}
      unit={unit}
      onChange={(next) => change(figure, next)}
    >
      <NumberField
        label={label}
        required={props.required}
        min={0.0001}
        placeholder={props.required ? undefined : "usual"}
        hint={capacityAh && figure ? `${other(capacityAh, figure)} here` : undefined}
        value={figure}
        onChange={(next) => change(next, unit)}
      />
    </WithUnit>
  );
}

function naturalUnit(seconds: Maybe): keyof typeof SECONDS_IN {
  if (!seconds) return "min";
  if (seconds % 3600 === 0) return "h";
  return seconds % 60 === 0 ? "min" : "s";
}

export function TimeField(props: {
  label: string;
  seconds: Maybe;
  onChange: (seconds: number | null) => void;
}) {
  const [unit, setUnit] = useState(naturalUnit(props.seconds));
  const size = SECONDS_IN[unit];
  function changeUnit(next: typeof unit) {
    setUnit(next);
    props.onChange(scaled(props.seconds, SECONDS_IN[next] / size));
  }
  return (
    <WithUnit label={props.label} units={["s", "min", "h"]} unit={unit} onChange={changeUnit}>
      <NumberField
        required
        label={props.label}
        min={1 / size}
        max={MAX_TIME_S / size}
        maxReason="30 days"
        value={scaled(props.seconds, 1 / size)}
        onChange={(value) => props.onChange(scaled(value, size))}
      />
    </WithUnit>
  );
}
