import { Card, NumberField, SelectField, TextField } from "../../kit";
import { ColumnList } from "./ColumnList";
import type { Mapping, Preview } from "./logFile";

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

export function MappingCard(props: {
  preview: Preview;
  mapping: Mapping;
  onChange: (mapping: Mapping) => void;
}) {
  const { preview, mapping, onChange } = props;
  const has = (...names: string[]) =>
    preview.found.some(({ quantity }) => names.includes(quantity));
  const dated = has("time", "date");
  const sheets = preview.sheets.map((sheet) => ({ value: sheet, label: sheet }));

  return (
    <Card title="Columns">
      <ColumnList
        key={`${mapping.sheet} ${preview.sheet}`}
        preview={preview}
        columns={mapping.columns ?? {}}
        onChange={(columns) => onChange({ ...mapping, columns })}
      />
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
            onChange={(interval_s) => onChange({ ...mapping, interval_s })}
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
