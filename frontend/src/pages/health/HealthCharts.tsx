import { useMemo, useState } from "preact/hooks";
import { cellStroke, type Limit, type Series, XYChart } from "../../charts";
import { Card, type Schemas, Segmented, scaled } from "../../kit";

type Health = Schemas["BatteryHealth"];
type Point = Schemas["HealthPoint"];
type Reading = (point: Point) => number | null | undefined;

const WORN_SHARE = 0.8;
const DAY_S = 86400;
const CAPACITY = { label: "Capacity", unit: "Ah" };
const RESISTANCE = { label: "Resistance", unit: "mΩ" };

const secondsOf = (point: Point) => Date.parse(point.time) / 1000;

function chartsOf(health: Health, series: number, byDate: boolean) {
  function line(label: string, pick: Reading, look: Partial<Series> = {}): Series[] {
    const points = health.history
      .map((point, index) => ({ x: byDate ? secondsOf(point) : index + 1, y: pick(point) ?? null }))
      .filter(({ y }) => y !== null);
    const [x, y] = [points.map((point) => point.x), points.map((point) => point.y)];
    return points.length ? [{ label, x, y, marks: "both", ...look }] : [];
  }
  const cellLines = (pick: (point: Point, index: number) => ReturnType<Reading>) =>
    Array.from({ length: series > 1 ? series : 0 }, (_, index) =>
      line(
        `Cell ${index + 1}${index + 1 === health.weak_cell ? " (weak)" : ""}`,
        (point) => pick(point, index),
        cellStroke(index + 1),
      ),
    ).flat();
  const rated = health.rated_capacity_ah;
  const limits: Limit[] = [
    { label: "Label", value: rated, tone: "neutral" },
    { label: "Worn", value: WORN_SHARE * rated, tone: "warn" },
  ];
  return [
    {
      title: "Capacity of the battery",
      y: CAPACITY,
      limits,
      series: [
        ...line("Measured", ({ capacity }) => (capacity?.caveat ? null : capacity?.capacity_ah), {
          color: "var(--accent)",
        }),
        ...line(
          "May read low",
          ({ capacity }) => (capacity?.caveat ? capacity.capacity_ah : null),
          {
            color: "var(--edge)",
            marks: "dots",
          },
        ),
      ],
    },
    {
      title: "Resistance of the battery",
      y: RESISTANCE,
      series: line("Measured", ({ resistance }) => scaled(resistance?.resistance_ohm, 1000), {
        color: "var(--accent)",
      }),
    },
    {
      title: "Capacity of each cell",
      y: CAPACITY,
      series: cellLines(({ capacity }, index) => capacity?.cell_capacities_ah[index]),
    },
    {
      title: "Resistance of each cell",
      y: RESISTANCE,
      series: cellLines(({ resistance }, index) =>
        scaled(resistance?.cell_resistances_ohm[index], 1000),
      ),
    },
  ].filter((chart) => chart.series.length);
}

export function HealthCharts({ health, series }: { health: Health; series: number }) {
  const times = health.history.map(secondsOf);
  // Logs without a clock all bear the day of their import.
  const [byDate, setByDate] = useState(Math.max(...times) - Math.min(...times) > DAY_S);
  const charts = useMemo(() => chartsOf(health, series, byDate), [health, series, byDate]);
  const x = byDate ? { label: "Date", dates: true } : { label: "Measurement", whole: true };
  const axisChoice = (
    <Segmented
      label="Horizontal axis"
      options={[
        { value: true, label: "By date" },
        { value: false, label: "In order" },
      ]}
      value={byDate}
      onChange={setByDate}
    />
  );
  return (
    <Card title="Over its sessions" actions={axisChoice}>
      <div class="grid health-charts">
        {charts.map((chart) => (
          <XYChart key={chart.title} x={x} height={240} {...chart} />
        ))}
      </div>
    </Card>
  );
}
