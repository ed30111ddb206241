/** The look that all our charts share, in plotly's terms. */

import { plain } from "../kit/format";
import { DASH_PATTERNS, resolveColor, strokeOf, TONE_COLORS } from "./palette";
import type { Limit, Series } from "./types";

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
      // Above the line, since readings often run along their limit.
      yanchor: "bottom",
      showarrow: false,
      borderpad: 0,
      font: { size: 11, color: color(limit) },
    })),
  };
}
