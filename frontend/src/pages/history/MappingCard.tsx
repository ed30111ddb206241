import { Card, NumberField, SelectField, TextField } from "../../kit";
import type { Mapping, Preview } from "./logFile";

const NOT_USED = "";
const QUANTITIES: Record<string, string> = {
  [NOT_USED]: "Not used",
  time_s: "Elapsed time",
  time: "Date and time",
  date: "Date alone",
  time_of_day: "Time of day",
  voltage_v: "Voltage",
  current_a: "Current",
  charge_current_a: "Charge current",
  discharge_current_a: "Discharge current",
  temperature_c: "Temperature",
  state: "State or mode",
  step: "Step number",
  bms_soc_percent: "Reported SOC",
};
const SIGNS = [
  { value: "charge-positive", label: "Positive is charging" },
  { value: "discharge-positive", label: "Positive is discharging" },
  { value: "from-state", label: "From the state column" },
  { value: "from-steps", label: "From the list of steps" },
  { value: "from-voltage", label: "From the voltage's trend" },
] as const;
const AS_FOUND = { value: "", label: "As found" } as const;
const DECIMALS = [
  AS_FOUND,
  { value: "point", label: "Point: 1.5" },
  { value: "comma", label: "Comma: 1,5" },
] as const;
const DATE_ORDERS = [
  AS_FOUND,
  { value: "day-first", label: "Day first" },
  { value: "month-first", label: "Month first" },
] as const;

const nameOf = (quantity: string) =>
  QUANTITIES[quantity] ??
  quantity
    .replace(/^cell_(\d+)_v$/, "Cell $1 voltage")
    .replace(/^temperature_(\d+)_c$/, "Temperature $1");

interface Props {
  preview: Preview;
  mapping: Mapping;
  onChange: (mapping: Mapping) => void;
}

/** What a column is read as. The user's choice shows at once, before the server has answered. */
function readingOf({ preview, mapping }: Props, column: number) {
  const choices = mapping.columns ?? {};
  const found = preview.found.find((one) => one.column === column);
  const [quantity, choice] =
    Object.entries(choices).find(([, one]) => one?.column === column) ?? [];
  if (!quantity) return found && !(found.quantity in choices) ? found : undefined;
  const agreed = found?.quantity === quantity ? found : undefined;
  return {
    quantity,
    unit: choice?.unit ?? agreed?.unit,
    unit_assumed: !choice?.unit && agreed?.unit_assumed,
  };
}

function ColumnRow(props: Props & { column: number; quantities: string[] }) {
  const { preview, mapping, column } = props;
  const reading = readingOf(props, column);
  const header = preview.headers[column - 1] || `Column ${column}`;
  const units = (reading && preview.units[reading.quantity]) ?? [];
  function choose(quantity: string, unit?: string) {
    const columns = { ...mapping.columns };
    if (reading) columns[reading.quantity] = null;
    if (quantity) columns[quantity] = { column, unit };
    props.onChange({ ...mapping, columns });
  }
  return (
    <li class="history-column">
      <div class="history-name">
        <strong>{header}</strong>
        <div class="small muted">
          {preview.first_rows
            .slice(0, 3)
            .map((row) => row[column - 1]?.trim() || "–")
            .join("  ·  ")}
        </div>
      </div>
      <select
        aria-label={`${header} is`}
        value={reading?.quantity ?? NOT_USED}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {props.quantities.map((quantity) => (
          <option key={quantity} value={quantity}>
            {nameOf(quantity)}
          </option>
        ))}
      </select>
      {reading && units.length > 0 && (
        <select
          aria-label={`Unit of ${header}`}
          value={
            reading.unit_assumed || !units.includes(reading.unit ?? "") ? "" : (reading.unit ?? "")
          }
          onChange={(event) => choose(reading.quantity, event.currentTarget.value)}
        >
          <option value="" disabled>
            {reading.unit ?? "Unit"}?
          </option>
          {units.map((unit) => (
            <option key={unit} value={unit}>
              {unit.replace(/^u/, "µ").replace(/^[CF]$/, "°$&")}
            </option>
          ))}
        </select>
      )}
    </li>
  );
}

export function MappingCard(props: Props & { showAll: boolean }) {
  const { preview, mapping, onChange } = props;
  const used = [
    ...preview.found.map(({ quantity }) => quantity),
    ...Object.keys(mapping.columns ?? {}),
  ];
  const next = (prefix: string, suffix: string) => {
    let number = 1;
    while (used.includes(`${prefix}${number}${suffix}`)) number++;
    return `${prefix}${number}${suffix}`;
  };
  const quantities = [
    ...new Set([
      ...Object.keys(QUANTITIES),
      ...used,
      next("cell_", "_v"),
      next("temperature_", "_c"),
    ]),
  ];
  const columns = preview.headers.map((_, index) => index + 1);
  const leading = props.showAll ? columns : columns.filter((column) => readingOf(props, column));
  const others = columns.filter((column) => !leading.includes(column));
  const list = (shown: number[]) => (
    <ul class="plain-list">
      {shown.map((column) => (
        <ColumnRow key={column} {...props} column={column} quantities={quantities} />
      ))}
    </ul>
  );
  const has = (...names: string[]) =>
    preview.found.some(({ quantity }) => names.includes(quantity));
  const dated = has("time", "date");
  const sheets = preview.sheets.map((sheet) => ({ value: sheet, label: sheet }));

  return (
    <Card title="Columns">
      {list(leading)}
      {others.length > 0 && (
        <details>
          <summary>Columns that are not used ({others.length})</summary>
          {list(others)}
        </details>
      )}
      <div class="fields history-options">
        <SelectField
          label="Sign of the current"
          options={SIGNS}
          value={mapping.sign ?? preview.sign}
          onChange={(sign) => onChange({ ...mapping, sign })}
        />
        {(mapping.interval_s != null || !has("time_s", "time", "time_of_day")) && (
          <NumberField
            label="Sample interval"
            hint="For a log with no time."
            unit="s"
            min={0.000001}
            value={mapping.interval_s}
            onChange={(interval_s) => onChange({ ...mapping, interval_s: interval_s || null })}
          />
        )}
        {sheets.length > 1 && (
          <SelectField
            label="Sheet"
            options={[AS_FOUND, ...sheets]}
            value={mapping.sheet ?? ""}
            onChange={(sheet) => onChange({ timezone: mapping.timezone, sheet: sheet || null })}
          />
        )}
        <SelectField
          label="Decimal mark"
          options={DECIMALS}
          value={mapping.decimal ?? ""}
          onChange={(decimal) => onChange({ ...mapping, decimal: decimal || null })}
        />
        {dated && (
          <SelectField
            label="Date order"
            options={DATE_ORDERS}
            value={mapping.date_order ?? ""}
            onChange={(order) => onChange({ ...mapping, date_order: order || null })}
          />
        )}
        {dated && (
          <TextField
            label="Time zone"
            hint="For dates that name none."
            value={mapping.timezone ?? ""}
            onChange={(timezone) => onChange({ ...mapping, timezone: timezone || null })}
          />
        )}
      </div>
    </Card>
  );
}
