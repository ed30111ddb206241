import { Swatch, seriesColor } from "../../charts";
import { toLine } from "../../charts/lines";
import type { Columns } from "../../charts/types";
import { api, ask, duration, isNumber, useLoad, usePolled } from "../../kit";

const RELOAD_MS = 10_000;
const POINTS = 120;
const LINES = [
  { name: "voltage_v", label: "Voltage", color: seriesColor(0), minSpan: 0.2 },
  { name: "current_a", label: "Current", color: seriesColor(1), minSpan: 0.5 },
];

/** An SVG path in a box of 100 by 100. */
function outline(columns: Columns, name: string, minSpan: number) {
  const { x, y } = toLine({
    label: name,
    x: columns.time_s ?? [],
    y: columns[name] ?? [],
    flags: columns.flags,
  });
  const values = y.filter(isNumber);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const span = Math.max(high - low, minSpan);
  const lastS = columns.time_s?.at(-1) || 1;
  return y
    .map((value, index) => {
      if (value === null) return "";
      const point = [
        (100 * (x[index] as number)) / lastS,
        50 - (90 * (value - (low + high) / 2)) / span,
      ];
      return `${isNumber(y[index - 1]) ? "L" : "M"}${point.map((part) => part.toFixed(1))}`;
    })
    .join("");
}

/** The shape of a session so far, without the weight of a chart. */
export function Trend({ sessionId, live }: { sessionId: number; live: boolean }) {
  const query = { max_points: POINTS, columns: LINES.map(({ name }) => name).join() };
  const load = useLoad<Columns>(
    (signal) =>
      ask(
        api.GET("/api/v1/sessions/{session_id}/samples", {
          params: { path: { session_id: sessionId }, query },
          signal,
        }),
      ),
    [sessionId],
  );
  const columns = usePolled(load, RELOAD_MS, () => live).data ?? {};
  return (
    <div class="trend" aria-hidden="true">
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
        {LINES.map(({ name, color, minSpan }) => (
          <path key={name} d={outline(columns, name, minSpan)} stroke={color} />
        ))}
      </svg>
      <p class="legend muted">
        {LINES.map(({ label, color }) => (
          <span key={label}>
            <Swatch color={color} dash="solid" />
            {label}
          </span>
        ))}
        <span class="legend-end">over {duration(columns.time_s?.at(-1))}</span>
      </p>
    </div>
  );
}
