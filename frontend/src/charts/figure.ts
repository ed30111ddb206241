/** Describes our charts to plotly. */

import { elapsed, plain } from "../kit/format";
import { type Line, visiblePart } from "./lines";
import { DASH_PATTERNS, resolveColor, strokeOf, TONE_COLORS } from "./palette";
import type { Band, Limit, Marker, Panel, Range, Series } from "./types";

export interface Figure {
  data: object[];
  layout: Record<string, unknown>;
}

/** The same on every panel, so that their time axes line up. */
export const MARGIN = { l: 48, r: 10, t: 6, b: 24, pad: 4 };

/** Plotly reads tags in text, and names come from users. */
export const asText = (text: string) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const axisStyle = () => ({
  gridcolor: resolveColor("var(--line)"),
  zerolinecolor: resolveColor("var(--edge)"),
  exponentformat: "none",
});

export const layoutStyle = () => ({
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  font: {
    family: "Inter Variable, system-ui, sans-serif",
    size: 12,
    color: resolveColor("var(--muted)"),
  },
  showlegend: false,
});

export function traceStyle(series: Series, index: number, width = 2) {
  const { color, dash } = strokeOf(series, index);
  return {
    type: "scatter",
    name: asText(series.label),
    line: {
      color: resolveColor(color),
      dash: DASH_PATTERNS[dash]?.replace(/\d+/g, "$&px") ?? "solid",
      width,
      shape: series.stepped ? "hv" : "linear",
    },
  };
}

export function limitLines(limits: Limit[], unit: string) {
  const color = (limit: Limit) => resolveColor(TONE_COLORS[limit.tone ?? "danger"]);
  return {
    shapes: limits.map((limit) => ({
      type: "line",
      xref: "paper",
      x0: 0,
      x1: 1,
      y0: limit.value,
      y1: limit.value,
      opacity: 0.7,
      line: { color: color(limit), width: 1, dash: "4px,4px" },
    })),
    annotations: limits.map((limit, index) => ({
      text: asText(`${limit.label} ${plain(limit.value)} ${unit}`),
      // Labels alternate along the line, since limits come in close pairs.
      xref: "paper",
      x: index % 2 ? 0.7 : 0.3,
      xanchor: "center",
      y: limit.value,
      showarrow: false,
      bgcolor: resolveColor("var(--surface)"),
      borderpad: 0,
      font: { size: 11, color: color(limit) },
    })),
  };
}

const TICK_STEPS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];

function timeTicks([start, end]: Range, widthPx: number) {
  const least = (end - start) / Math.max(3, widthPx / 100);
  const step = TICK_STEPS_S.find((seconds) => seconds >= least) ?? Math.ceil(least / 86400) * 86400;
  const tickvals = [];
  for (let time = Math.ceil(start / step) * step; time <= end; time += step) tickvals.push(time);
  return { tickvals, ticktext: tickvals.map(elapsed) };
}

const UNBOUNDED: Range = [-Infinity, Infinity];

function valueRange(panel: Panel, lines: Line[], zoomed: boolean, headroom: number): Range {
  let [low, high] = [Infinity, -Infinity];
  for (const line of lines) {
    line.y.forEach((value, index) => {
      if (value === null) return;
      low = Math.min(low, value - (line.uncertainty[index] ?? 0));
      high = Math.max(high, value + (line.uncertainty[index] ?? 0));
    });
  }
  if (low > high) return [0, 1];
  const near = Math.max(high - low, panel.minSpan ?? 0) / 2;
  const shown = (panel.limits ?? [])
    .filter(
      ({ value, keepInView }) =>
        (keepInView && !zoomed) || (value > low - near && value < high + near),
    )
    .map(({ value }) => value);
  const [floor, ceiling] = panel.bounds ?? UNBOUNDED;
  [low, high] = [
    Math.max(floor, Math.min(low, ...shown)),
    Math.min(ceiling, Math.max(high, ...shown)),
  ];
  const span = Math.max(high - low, panel.minSpan ?? 0) || Math.abs(high) / 10 || 1;
  const bottom = Math.max(floor, Math.min((low + high - span) / 2, ceiling - span));
  return [bottom - span * 0.08, bottom + span * (1 + headroom)];
}

/** The outline of a line's uncertainty: a closed shape for each unbroken stretch. */
function envelope(line: Line, [floor, ceiling]: Range = UNBOUNDED) {
  const x: (number | null)[] = [];
  const y: (number | null)[] = [];
  let opening = 0;
  for (let index = 0; index <= line.y.length; index++) {
    if (line.y[index] != null) continue;
    const add = (point: number, side: number) => {
      x.push(line.x[point] as number);
      const edge = (line.y[point] as number) + side * (line.uncertainty[point] as number);
      y.push(Math.min(ceiling, Math.max(floor, edge)));
    };
    for (let point = opening; point < index; point++) add(point, 1);
    for (let point = index - 1; point >= opening; point--) add(point, -1);
    x.push(null);
    y.push(null);
    opening = index + 1;
  }
  return { x, y };
}

/** One shape a colour, since plotly is slow with many shapes. */
function pathsByColor<T>(items: T[], colorOf: (item: T) => string, pathOf: (item: T) => string) {
  const paths = new Map<string, string>();
  for (const item of items)
    paths.set(colorOf(item), (paths.get(colorOf(item)) ?? "") + pathOf(item));
  return [...paths].map(([color, path]) => ({ color: resolveColor(color), path }));
}

/** What all panels of a stack share. */
export interface Backdrop {
  range: Range;
  zoomed: boolean;
  bands: Band[];
  markers: Marker[];
}

function backdropShapes(
  { range: [start, end], bands, markers }: Backdrop,
  widthPx: number,
  labelled: boolean,
) {
  const shown = bands
    .filter((band) => band.end > start && band.start < end)
    .map((band) => ({ ...band, start: Math.max(start, band.start), end: Math.min(end, band.end) }));
  const shades = pathsByColor(
    shown,
    (band) => band.color,
    (band) => `M${band.start.toFixed(3)},0V1H${band.end.toFixed(3)}V0Z`,
  );
  const ribbons = pathsByColor(
    labelled ? shown : [],
    (band) => band.color,
    (band) => `M${band.start.toFixed(3)},1H${band.end.toFixed(3)}`,
  );
  const ticks = pathsByColor(
    markers.filter(
      ({ time, tone }) => time >= start && time <= end && (labelled || tone !== "neutral"),
    ),
    (marker) => TONE_COLORS[marker.tone],
    (marker) => `M${marker.time.toFixed(3)},0V${marker.tone === "neutral" ? 0.06 : 1}`,
  );
  const fitsItsLabel = (band: Band) =>
    ((band.end - band.start) / (end - start)) * widthPx > band.label.length * 7 + 8;
  const shared = { type: "path", yref: "paper", layer: "below" };
  return {
    shapes: [
      ...shades.map(({ color, path }) => ({
        ...shared,
        path,
        fillcolor: color,
        opacity: 0.07,
        line: { width: 0 },
      })),
      ...ribbons.map(({ color, path }) => ({ ...shared, path, line: { color, width: 3 } })),
      ...ticks.map(({ color, path }) => ({
        ...shared,
        path,
        opacity: 0.8,
        line: { color, width: 1.5 },
      })),
    ],
    annotations: (labelled ? shown.filter(fitsItsLabel) : []).map((band) => ({
      text: asText(band.label),
      x: band.start,
      xanchor: "left",
      yref: "paper",
      y: 1,
      yanchor: "top",
      showarrow: false,
      font: { size: 11 },
    })),
  };
}

export function timeFigure(
  panel: Panel,
  lines: Line[],
  backdrop: Backdrop,
  options: { widthPx: number; labelled: boolean; highlighted?: string },
): Figure {
  const widthPx = Math.max(100, options.widthPx - MARGIN.l - MARGIN.r);
  const crowded = lines.length > 8;
  const visible = lines.map((line) =>
    visiblePart(line, backdrop.range, widthPx / (crowded ? 5 : 2)),
  );
  const data = panel.series.flatMap((series, index) => {
    const line = visible[index] as Line;
    const style = traceStyle(series, index, crowded || series.stepped ? 1.5 : 2);
    const opacity = options.highlighted && options.highlighted !== series.label ? 0.12 : 1;
    const mode = line.x.length === 1 ? "markers" : "lines";
    const trace = {
      ...style,
      x: line.x,
      y: line.y,
      mode,
      opacity,
      marker: { color: style.line.color },
    };
    if (!series.uncertainty) return [trace];
    const shade = { mode: "none", fill: "toself", fillcolor: style.line.color, showlegend: false };
    return [
      { type: "scatter", ...shade, ...envelope(line, panel.bounds), opacity: 0.2 * opacity },
      trace,
    ];
  });

  const namesBands = options.labelled && backdrop.bands.length > 0;
  const [low, high] = valueRange(panel, visible, backdrop.zoomed, namesBands ? 0.28 : 0.1);
  const limits = limitLines(
    (panel.limits ?? []).filter(({ value }) => value > low && value < high),
    panel.unit,
  );
  const behind = backdropShapes(backdrop, widthPx, options.labelled);
  const ticks = timeTicks(backdrop.range, widthPx);
  return {
    data,
    layout: {
      ...layoutStyle(),
      margin: { ...MARGIN, autoexpand: false },
      xaxis: {
        ...axisStyle(),
        ...ticks,
        type: "linear",
        range: [...backdrop.range],
        showgrid: false,
        zeroline: false,
        tickangle: 0,
      },
      yaxis: { ...axisStyle(), type: "linear", range: [low, high], nticks: 6 },
      shapes: [...behind.shapes, ...limits.shapes],
      annotations: [...behind.annotations, ...limits.annotations],
    },
  };
}
