import { useCallback } from "preact/hooks";
import { asText, axisStyle, layoutStyle, limitLines, MARGIN, traceStyle } from "./figure";
import { Plot } from "./Plot";
import { resolveColor, Swatch, strokeOf } from "./palette";
import { SavePng } from "./SavePng";
import type { Limit, Series } from "./types";

export interface Axis {
  label: string;
  unit?: string;
  /** For x alone: the values are seconds since 1970, shown as local dates. */
  dates?: boolean;
  /** Ticks at whole numbers only. */
  whole?: boolean;
}

const titleOf = ({ label, unit }: Axis) => (unit ? `${label} (${unit})` : label);

/** Plotly shows dates as UTC, so they are shifted to read as local time. */
const localMs = (seconds: number | null) =>
  seconds === null ? null : seconds * 1000 - new Date(seconds * 1000).getTimezoneOffset() * 60_000;

/** One quantity against another. Drag to zoom and double-click to go back. */
export function XYChart(props: {
  title: string;
  x: Axis;
  y: Axis;
  series: Series[];
  limits?: Limit[];
  height?: number;
}) {
  const { title, x, y, series, limits, height = 300 } = props;
  const [xTitle, yTitle] = [titleOf(x), titleOf(y)];
  const figure = useCallback(() => {
    const data = series.map((one, index) => {
      const style = traceStyle(one, index);
      return {
        ...style,
        x: x.dates ? one.x.map(localMs) : one.x,
        y: one.y,
        mode: { dots: "markers", both: "lines+markers", line: "lines" }[one.marks ?? "line"],
        marker: { color: style.line.color, size: one.x.length > 100 ? 4 : 7 },
        hovertemplate: `%{x}, %{y:.4~g} ${asText(y.unit ?? "")}<br>%{fullData.name}<extra></extra>`,
      };
    });
    const axis = (text: string) => ({
      ...axisStyle(),
      title: { text: asText(text), standoff: 8 },
      automargin: true,
    });
    const xaxis = x.dates ? { type: "date" } : { type: "linear", hoverformat: ".4~g" };
    const wholeTicks = x.whole && {
      dtick: Math.ceil(Math.max(1, ...series.map((one) => one.x.length)) / 10),
    };
    const layout = {
      ...layoutStyle(),
      ...limitLines(limits ?? [], y.unit ?? ""),
      margin: MARGIN,
      xaxis: { ...axis(xTitle), ...xaxis, ...wholeTicks, zeroline: false },
      yaxis: axis(yTitle),
      hoverlabel: {
        bgcolor: resolveColor("var(--surface)"),
        font: { color: resolveColor("var(--text)") },
      },
      // The zoom outlives new data, but not a change of quantity.
      uirevision: xTitle + yTitle,
    };
    return { data, layout };
  }, [series, limits, xTitle, yTitle, x.dates, x.whole, y.unit]);

  return (
    <figure class="stack tight" aria-label={title}>
      <figcaption class="legend">
        <strong>{title}</strong>
        {series.length > 1 &&
          series.map((one, index) => (
            <span key={one.label} class="muted">
              <Swatch {...strokeOf(one, index)} />
              {one.label}
            </span>
          ))}
        <div class="legend-end">
          <SavePng name={title} pictures={() => [{ title: "", height: 480, figure }]} />
        </div>
      </figcaption>
      <Plot figure={figure} height={height} interactive />
    </figure>
  );
}
