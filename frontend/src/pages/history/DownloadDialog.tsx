import { useState } from "preact/hooks";
import {
  Checkbox,
  Dialog,
  elapsed,
  LinkButton,
  NumberField,
  quantity,
  SelectField,
} from "../../kit";

const FORMATS = [
  { value: "csv", label: "CSV", hint: "Every sample: cells, estimates and setpoints." },
  {
    value: "csv-comma",
    label: "CSV with semicolons and decimal commas",
    hint: "For spreadsheets set to most European languages.",
  },
  { value: "xlsx", label: "Excel workbook", hint: "Samples, events and summary, a sheet each." },
  {
    value: "html",
    label: "Report (HTML)",
    hint: "Summary and charts in one file, to print or send.",
  },
  { value: "bdf", label: "Battery Data Format", hint: "The Battery Data Alliance's CSV." },
  { value: "json", label: "JSON", hint: "Samples, events and notes." },
  {
    value: "parquet",
    label: "Parquet",
    hint: "Compact and typed, for pandas and the like. The server needs chargedeck[parquet].",
  },
  { value: "events", label: "Events (CSV)", hint: "What happened, when, and who did it." },
];

const inMinutes = (seconds: number) => `${quantity(seconds / 60, "min", 1)} (${elapsed(seconds)})`;

/** One session, whole or a range of it, or several in a zip. */
export function DownloadDialog(props: {
  ids: number[];
  span?: [number, number];
  onClose: () => void;
}) {
  const { ids, span } = props;
  const [format, setFormat] = useState("csv");
  const [ranged, setRanged] = useState(false);
  const [start, setStart] = useState<number | null>(null);
  const [end, setEnd] = useState<number | null>(null);

  const query = new URLSearchParams(
    format === "csv-comma" ? { format: "csv", decimal_comma: "true" } : { format },
  );
  if (ranged && start !== null) query.set("start_s", String(start * 60));
  if (ranged && end !== null) query.set("end_s", String(end * 60));
  if (ids.length > 1) query.set("ids", ids.join(","));
  const path = ids.length > 1 ? "/api/v1/export" : `/api/v1/sessions/${ids[0]}/export`;
  const backwards = ranged && start !== null && end !== null && start > end;

  return (
    <Dialog
      title={ids.length > 1 ? `Download ${ids.length} sessions` : "Download"}
      onClose={props.onClose}
    >
      <SelectField
        label="Format"
        options={FORMATS}
        value={format}
        onChange={setFormat}
        hint={FORMATS.find(({ value }) => value === format)?.hint}
      />
      {span && (
        <Checkbox
          label="Only a time range"
          hint={`The session runs from ${inMinutes(span[0])} to ${inMinutes(span[1])}.`}
          checked={ranged}
          onChange={setRanged}
        />
      )}
      {ranged && (
        <div class="fields">
          <NumberField
            label="From"
            unit="min"
            placeholder="The start"
            value={start}
            onChange={setStart}
          />
          <NumberField
            label="To"
            unit="min"
            placeholder="The end"
            min={start}
            value={end}
            onChange={setEnd}
          />
        </div>
      )}
      {!backwards && (
        <div>
          <LinkButton variant="primary" icon="download" href={`${path}?${query}`} download>
            {ids.length > 1 ? "Download zip" : "Download file"}
          </LinkButton>
        </div>
      )}
    </Dialog>
  );
}
