/** The server's thinned curves of sessions, as chart panels. */

import { AFTER_GAP, type Panel, type Series, seriesColor, type Values } from "../../charts";
import { isNumber, type Schemas } from "../../kit";

type Curves = Schemas["Curves"];
export type Axis = "elapsed_s" | "net_ah" | "soc_percent";

const QUANTITIES: { name: keyof Curves; title: string; unit: string; factor?: number }[] = [
  { name: "voltage_v", title: "Voltage", unit: "V" },
  { name: "current_a", title: "Current", unit: "A" },
  { name: "soc_percent", title: "State of charge", unit: "%" },
  { name: "temperature_c", title: "Temperature", unit: "°C" },
  { name: "spread_v", title: "Cell spread", unit: "mV", factor: 1000 },
];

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
  sessions: { name: string; curves: Curves }[],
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
