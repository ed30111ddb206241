/** Describes one panel of a time chart to plotly. */

import { elapsed } from "../kit/format";
import { type Backdrop, backdropShapes } from "./backdrop";
import { axisStyle, type Figure, layoutStyle, limitLines, MARGIN, traceStyle } from "./figure";
import { type Line, visiblePart } from "./lines";
import type { Panel, Range } from "./types";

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
      // The margin is fixed, and has room for "50µ" but not for "0.00005".
      yaxis: {
        ...axisStyle(),
        type: "linear",
        range: [low, high],
        nticks: 6,
        exponentformat: "SI",
      },
      shapes: [...behind.shapes, ...limits.shapes],
      annotations: [...behind.annotations, ...limits.annotations],
    },
  };
}
