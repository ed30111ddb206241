import type { ComponentChildren } from "preact";
import { useRef } from "preact/hooks";
import { Checkbox, type Maybe, NumberField, SelectField, scaled, TextField } from "../../kit";
import { type Draft, withRegulation } from "./draft";
import { END_NAMES, type End, REGULATIONS, type Regulation, type Until } from "./regulations";
import { CurrentField, TimeField } from "./UnitFields";

interface Props {
  draft: Draft;
  capacityAh: Maybe;
  onChange: (draft: Draft) => void;
}

const KINDS = Object.entries(REGULATIONS).map(([value, { label, voltage }]) => ({
  value: value as Regulation,
  label,
  group: voltage ? "Charge" : "Other",
}));

function Kind({ draft, onChange }: Props) {
  const last = useRef<{ typed: Draft; chosen: Draft }>();
  // Arrow keys pass through the other regulations, which must not cost what was typed.
  function choose(regulation: Regulation) {
    const typed = last.current?.chosen === draft ? last.current.typed : draft;
    const chosen = regulation === typed.regulation ? typed : withRegulation(typed, regulation);
    last.current = { typed, chosen };
    onChange(chosen);
  }
  return (
    <div class="fields program-kind">
      <SelectField label="Regulation" options={KINDS} value={draft.regulation} onChange={choose} />
      <TextField
        label="Label"
        placeholder="optional"
        maxLength={60}
        value={draft.label ?? ""}
        onChange={(label) => onChange({ ...draft, label })}
      />
    </div>
  );
}

function Setpoints({ draft, capacityAh, onChange }: Props) {
  const { current, voltage, settings = [] } = REGULATIONS[draft.regulation];
  const change = (changes: Partial<Draft>) => onChange({ ...draft, ...changes });
  if (!current) return null;
  return (
    <div class="fields program-fields">
      {settings.map(({ name, label, unit }) => {
        const factor = unit === "%" ? 100 : 1;
        return (
          <NumberField
            key={name}
            required
            label={label}
            unit={unit}
            min={unit === "%" ? 5 : 0}
            max={unit === "%" ? 99 : undefined}
            value={scaled(draft[name], factor)}
            onChange={(value) => change({ [name]: scaled(value, 1 / factor) })}
          />
        );
      })}
      <CurrentField label={current} value={draft} capacityAh={capacityAh} onChange={change} />
      {voltage && (
        <NumberField
          label={voltage}
          unit="V"
          min={0}
          placeholder="full"
          value={draft.voltage_v}
          onChange={(voltage_v) => change({ voltage_v })}
        />
      )}
    </div>
  );
}

function EndConditions({ draft, capacityAh, onChange }: Props) {
  const { until, regulation } = draft;
  const { ends, ending } = REGULATIONS[regulation];
  const change = (changes: Until) => onChange({ ...draft, until: { ...until, ...changes } });
  const isOn = (end: End) =>
    until[end] !== undefined || (end === "current_a" && until.current_c !== undefined);
  const toggle = (end: End, on: boolean) =>
    change({ [end]: on ? null : undefined, ...(end === "current_a" && { current_c: undefined }) });

  function field(end: End) {
    const { label, unit } = END_NAMES[end];
    const set = (value: number | null) => change({ [end]: value });
    if (end === "time_s")
      return <TimeField key={end} label={label} seconds={until.time_s} onChange={set} />;
    if (end === "current_a") {
      const shared = { label, capacityAh, value: until, onChange: change };
      return <CurrentField key={end} required {...shared} />;
    }
    return (
      <NumberField
        key={end}
        required
        label={label}
        unit={unit}
        min={end === "temperature_c" ? -20 : 0}
        max={unit === "%" ? 100 : undefined}
        value={until[end]}
        onChange={set}
      />
    );
  }

  return (
    <>
      <fieldset class="bare-fieldset">
        <legend class="program-legend small">Ends on the first of</legend>
        <div class="program-ticks">
          {ends.map((end) => (
            <Checkbox
              key={end}
              label={END_NAMES[end].name}
              disabled={regulation === "rest" && end === "time_s"}
              checked={isOn(end)}
              onChange={(on) => toggle(end, on)}
            />
          ))}
        </div>
        <p class="small muted">{ending}</p>
      </fieldset>
      {ends.some(isOn) && <div class="fields program-fields">{ends.filter(isOn).map(field)}</div>}
    </>
  );
}

function Repeat({ draft, onChange, upToHere }: Props & { upToHere: Draft[] }) {
  const { repeat } = draft;
  const fresh = { fromKey: (upToHere[0] ?? draft).key, times: 2, until_voltage: false };
  const change = (changes: Partial<typeof repeat>) =>
    onChange({ ...draft, repeat: { ...fresh, ...repeat, ...changes } });
  return (
    <>
      <Checkbox
        label="Then repeat"
        checked={Boolean(repeat)}
        onChange={(on) => onChange({ ...draft, repeat: on ? fresh : undefined })}
      />
      {repeat && (
        <div class="fields program-fields">
          <SelectField
            label="Go back to"
            options={upToHere.map(({ key }, index) => ({ value: key, label: `Step ${index + 1}` }))}
            value={repeat.fromKey}
            onChange={(fromKey) => change({ fromKey })}
          />
          <NumberField
            required
            integer
            label="Times in all"
            min={1}
            max={1000}
            value={repeat.times}
            onChange={(times) => change({ times })}
          />
          <div class="program-wide">
            <Checkbox
              label="Stop repeating once a step ends on its voltage"
              checked={repeat.until_voltage}
              onChange={(until_voltage) => change({ until_voltage })}
            />
          </div>
        </div>
      )}
    </>
  );
}

export function StepEditor(props: Props & { upToHere: Draft[]; controls: ComponentChildren }) {
  const title = `Step ${props.upToHere.length}`;
  return (
    <fieldset class="program-step stack" aria-label={title} data-step={props.draft.key}>
      <div class="row spread">
        <h3>{title}</h3>
        <div class="row">{props.controls}</div>
      </div>
      <Kind {...props} />
      <Setpoints {...props} />
      <EndConditions {...props} />
      <Repeat {...props} />
    </fieldset>
  );
}
