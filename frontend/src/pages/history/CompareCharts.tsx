import { useMemo, useState } from "preact/hooks";
import {
  type Panel,
  type Series,
  seriesColor,
  TimeCharts,
  type Values,
  XYChart,
} from "../../charts";
import { Card, isNumber, type Schemas, Segmented } from "../../kit";

type Compared = Schemas["ComparedSession"];
type Curves = Schemas["Curves"];
type Axis = "elapsed_s" | "net_ah" | "soc_percent";

const AXES: { value: Axis; label: string }[] = [
  { value: "elapsed_s", label: "Time" },
  { value: "net_ah", label: "Ah" },
  { value: "soc_percent", label: "SOC" },
];
const QUANTITIES: { name: keyof Curves; title: string; unit: string; factor?: number }[] = [
  { name: "voltage_v", title: "Voltage", unit: "V" },
  { name: "current_a", title: "Current", unit: "A" },
  { name: "soc_percent", title: "State of charge", unit: "%" },
  { name: "temperature_c", title: "Temperature", unit: "°C" },
  { name: "spread_v", title: "Cell spread", unit: "mV", factor: 1000 },
];
const AFTER_GAP = 16;

const times = (values: Values, factor: number) => values.map((value) => value && value * factor);

/** Rows that lack this reading are passed over, but a gap in the recording still breaks the line. */
function lineOf(
  curves: Curves,
  x: Values,
  y: Values,
  axis: Axis,
): Pick<Series, "x" | "y" | "flags"> {
  const line = { x: [] as (number | null)[], y: [] as (number | null)[], flags: [] as number[] };
  let afterGap = false;
  for (const [row, elapsed] of curves.elapsed_s.entries()) {
    afterGap ||= elapsed === null;
    const [across, up] = [x[row], y[row]];
    if (!isNumber(across) || !isNumber(up)) continue;
    if (afterGap && axis !== "elapsed_s") {
      line.x.push(null);
      line.y.push(null);
    }
    line.x.push(across);
    line.y.push(up);
    line.flags.push(afterGap ? AFTER_GAP : 0);
    afterGap = false;
  }
  return line;
}

/** A panel for each quantity that some session has, with a line for each of those sessions. */
export function panelsOf(
  sessions: Pick<Compared, "name" | "curves">[],
  axis: Axis = "elapsed_s",
  xFactor = 1,
): Panel[] {
  return QUANTITIES.filter(({ name }) => name !== axis)
    .map(({ name, title, unit, factor = 1 }) => ({
      title,
      unit,
      series: sessions
        .map(({ name: label, curves }, index) => ({
          label,
          color: seriesColor(index),
          ...lineOf(curves, times(curves[axis], xFactor), times(curves[name], factor), axis),
        }))
        .filter(({ x }) => x.length),
    }))
    .filter(({ series }) => series.length);
}

export function Overlay({ sessions }: { sessions: Compared[] }) {
  const [axis, setAxis] = useState<Axis>("elapsed_s");
  // Discharges read from left to right too.
  const outward =
    axis === "net_ah" && sessions.every(({ curves }) => (curves.net_ah.at(-1) ?? 0) < 0);
  const panels = useMemo(
    () => panelsOf(sessions, axis, outward ? -1 : 1),
    [sessions, axis, outward],
  );
  const lacking = sessions
    .filter(({ curves }) => !curves[axis].some(isNumber))
    .map(({ name }) => name);
  const x =
    axis === "soc_percent"
      ? { label: "State of charge", unit: "%" }
      : { label: outward ? "Charge out" : "Net charge in", unit: "Ah" };
  return (
    <Card
      title="Overlay"
      actions={<Segmented label="Against" options={AXES} value={axis} onChange={setAxis} />}
    >
      {lacking.length > 0 && (
        <p class="small muted">
          Not drawn: {lacking.join(", ")}.{" "}
          {axis === "soc_percent"
            ? "To get a state of charge, choose Estimate again on the session's page."
            : "There are no samples."}
        </p>
      )}
      {axis === "elapsed_s" ? (
        <TimeCharts name="Comparison" panels={panels} />
      ) : (
        <div class="grid history-charts">
          {panels.map(({ title, unit, series }) => (
            <XYChart key={title} title={title} x={x} y={{ label: title, unit }} series={series} />
          ))}
        </div>
      )}
    </Card>
  );
}

export function IncrementalCapacity({ sessions }: { sessions: Compared[] }) {
  const series = useMemo(
    () =>
      sessions.flatMap(({ name, dq_dv }, index) =>
        dq_dv.map<Series>(({ direction, voltage_v, ah_per_v }) => ({
          label: `${name}, ${direction}`,
          x: voltage_v,
          y: ah_per_v,
          color: seriesColor(index),
          dash: direction === "charge" ? "solid" : "dash",
        })),
      ),
    [sessions],
  );
  const lacking = sessions.filter(({ dq_dv }) => !dq_dv.length).map(({ name }) => name);
  return (
    <Card title="dQ/dV">
      <p class="small muted">
        From each session's largest charge and discharge at constant current. Peaks are sharpest in
        slow tests, and shrink or move as a cell ages.
        {lacking.length > 0 && ` Too little constant current in: ${lacking.join(", ")}.`}
      </p>
      {series.length > 0 && (
        <XYChart
          title="Incremental capacity"
          x={{ label: "Voltage", unit: "V" }}
          y={{ label: "dQ/dV", unit: "Ah/V" }}
          series={series}
        />
      )}
    </Card>
  );
}
