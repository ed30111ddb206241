import { useState } from "preact/hooks";
import type { Mapping, Preview } from "./logFile";

type Columns = NonNullable<Mapping["columns"]>;

interface Choice {
  column: number;
  quantity: string;
  unit?: string;
}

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

const nameOf = (quantity: string) =>
  QUANTITIES[quantity] ??
  quantity
    .replace(/^cell_(\d+)_v$/, "Cell $1 voltage")
    .replace(/^temperature_(\d+)_c$/, "Temperature $1");

/**
 * Of two columns given one quantity the later has it, but only while it keeps it: arrow keys pass
 * through every quantity on the way to the wanted one.
 */
function columnsOf(choices: Choice[], recognised: Preview["found"]): Columns {
  const columns: Columns = {};
  for (const { column, quantity } of recognised)
    if (choices.some((choice) => choice.column === column)) columns[quantity] = null;
  for (const { column, quantity, unit } of choices)
    if (quantity !== NOT_USED) columns[quantity] = { column, unit };
  return columns;
}

/** What a column is read as. The user's choice shows at once, before the server has answered. */
function readingOf(preview: Preview, columns: Columns, column: number) {
  const found = preview.found.find((one) => one.column === column);
  const [quantity, choice] =
    Object.entries(columns).find(([, one]) => one?.column === column) ?? [];
  if (!quantity) return found && !(found.quantity in columns) ? found : undefined;
  const agreed = found?.quantity === quantity ? found : undefined;
  return {
    quantity,
    unit: choice?.unit ?? agreed?.unit,
    unit_assumed: !choice?.unit && agreed?.unit_assumed,
  };
}

type Reading = ReturnType<typeof readingOf>;

/** With the next cell and the next sensor that no other column has. */
function quantitiesFor(own: Reading, readings: Reading[]): string[] {
  const taken = readings.flatMap((one) => (one && one !== own ? one.quantity : []));
  const next = (prefix: string, suffix: string) => {
    let number = 1;
    while (taken.includes(`${prefix}${number}${suffix}`)) number++;
    return `${prefix}${number}${suffix}`;
  };
  const numbered = [...taken, next("cell_", "_v"), next("temperature_", "_c")];
  if (own) numbered.push(own.quantity);
  numbered.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return [...new Set([...Object.keys(QUANTITIES), ...numbered])];
}

function ColumnRow(props: {
  preview: Preview;
  column: number;
  readings: Reading[];
  onChoice: (choice: Choice) => void;
}) {
  const { preview, column, readings, onChoice } = props;
  const reading = readings[column - 1];
  const header = preview.headers[column - 1] || `Column ${column}`;
  const units = (reading && preview.units[reading.quantity]) ?? [];
  const settledUnit = units.find((unit) => unit === reading?.unit && !reading.unit_assumed);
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
        onChange={(event) => onChoice({ column, quantity: event.currentTarget.value })}
      >
        {quantitiesFor(reading, readings).map((quantity) => (
          <option key={quantity} value={quantity}>
            {nameOf(quantity)}
          </option>
        ))}
      </select>
      {reading && units.length > 0 && (
        <select
          aria-label={`Unit of ${header}`}
          value={settledUnit ?? ""}
          onChange={(event) =>
            onChoice({ column, quantity: reading.quantity, unit: event.currentTarget.value })
          }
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

/** A table's columns, each with what it is read as. Give it a new key for another table. */
export function ColumnList(props: {
  preview: Preview;
  columns: Columns;
  onChange: (columns: Columns) => void;
}) {
  const { preview, columns } = props;
  // The first reading orders the rows for good: one that moved would drop the keyboard's focus.
  const [first] = useState(preview);
  const [choices, setChoices] = useState<Choice[]>([]);
  function choose(choice: Choice) {
    const next = [...choices.filter(({ column }) => column !== choice.column), choice];
    setChoices(next);
    props.onChange(columnsOf(next, first.found));
  }

  const all = preview.headers.map((_, index) => index + 1);
  const readings = all.map((column) => readingOf(preview, columns, column));
  const leading = first.problem ? all : first.found.map(({ column }) => column);
  const others = all.filter((column) => !leading.includes(column));
  const list = (shown: number[]) => (
    <ul class="plain-list">
      {shown.map((column) => (
        <ColumnRow key={column} {...{ preview, column, readings }} onChoice={choose} />
      ))}
    </ul>
  );
  return (
    <>
      {list(leading)}
      {others.length > 0 && (
        <details>
          <summary>Other columns ({others.length})</summary>
          {list(others)}
        </details>
      )}
    </>
  );
}
