/** What lies behind the lines of a time chart: phases and events. */

import { asText } from "./figure";
import { resolveColor, TONE_COLORS } from "./palette";
import type { Band, Marker, Range } from "./types";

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

export function backdropShapes(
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
