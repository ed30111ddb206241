import { useMemo, useState } from "preact/hooks";
import { type Series, seriesColor, TimeCharts, XYChart } from "../../charts";
import { Card, isNumber, type Schemas, Segmented } from "../../kit";
import { type Axis, panelsOf } from "./curves";

type Compared = Schemas["ComparedSession"];

const AXES: { value: Axis; label: string }[] = [
  { value: "elapsed_s", label: "Time" },
  { value: "net_ah", label: "Ah" },
  { value: "soc_percent", label: "SOC" },
];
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
