import type { Dash, Series } from "./types";

const HUES = 8;
const DASHES: Dash[] = ["solid", "dash", "dot", "dashdot"];

export const DASH_PATTERNS: Record<Dash, string | undefined> = {
  solid: undefined,
  dash: "6,3",
  dot: "2,3",
  dashdot: "7,2,2,2",
};

export const TONE_COLORS = {
  danger: "var(--danger)",
  warn: "var(--warn)",
  neutral: "var(--muted)",
};

/** The palette's colour for the series at `index`, from 0. */
export const seriesColor = (index: number) => `var(--series-${(index % HUES) + 1})`;

export interface Stroke {
  color: string;
  dash: Dash;
}

/** No 32 colours stay apart for colour-blind eyes, so each further eight cells take a new dash. */
export const cellStroke = (cell: number): Stroke => ({
  color: seriesColor(cell - 1),
  dash: DASHES[Math.floor((cell - 1) / HUES) % DASHES.length] ?? "solid",
});

export function strokeOf(series: Series, index: number): Stroke {
  const usual = cellStroke(index + 1);
  return {
    color: series.color ?? usual.color,
    dash: series.dash ?? (series.color ? "solid" : usual.dash),
  };
}

/** What "var(--name)" is in the current theme: plotly and canvas need the colour itself. */
export function resolveColor(color: string): string {
  const token = /^var\((.+)\)$/.exec(color)?.[1];
  return token ? getComputedStyle(document.documentElement).getPropertyValue(token).trim() : color;
}

export function Swatch({ color, dash }: Stroke) {
  return (
    <svg class="swatch" viewBox="0 0 18 4" aria-hidden="true">
      <path d="M0 2h18" stroke={color} stroke-width="3" stroke-dasharray={DASH_PATTERNS[dash]} />
    </svg>
  );
}
