import { useCallback, useState } from "preact/hooks";
import { elapsed, quantity } from "../kit/format";
import { type Signal, useSignal } from "../kit/signal";
import type { Backdrop } from "./backdrop";
import { MARGIN } from "./figure";
import { type Line, pointAt } from "./lines";
import { Plot } from "./Plot";
import { Swatch, strokeOf } from "./palette";
import { timeFigure } from "./timeFigure";
import type { Panel, Range } from "./types";

export const PANEL_HEIGHT_PX = 170;
const LEAST_DRAG_PX = 8;

/** Where the person points, shared by all panels. `from` is set while a range is being dragged. */
export type Cursor = { time: number; from?: number } | null;

export function TimePanel(props: {
  panel: Panel;
  lines: Line[];
  backdrop: Backdrop;
  labelled: boolean;
  cursor: Signal<Cursor>;
  onZoom: (range: Range | null) => void;
}) {
  const { panel, lines, backdrop, labelled, cursor, onZoom } = props;
  const [chosen, choose] = useState<string>();
  const highlighted = panel.series.some(({ label }) => label === chosen) ? chosen : undefined;
  const figure = useCallback(
    (widthPx: number) => timeFigure(panel, lines, backdrop, { widthPx, labelled, highlighted }),
    [panel, lines, backdrop, labelled, highlighted],
  );
  const pointed = useSignal(cursor);
  const [start, end] = backdrop.range;
  const share = (time: number) => (100 * (time - start)) / (end - start);

  function locate(event: PointerEvent) {
    const box = (event.currentTarget as HTMLElement).getBoundingClientRect();
    const along = Math.min(1, Math.max(0, (event.clientX - box.left) / box.width));
    return { time: start + along * (end - start), secondsPerPx: (end - start) / box.width };
  }

  function press(event: PointerEvent) {
    if (event.button !== 0) return;
    (event.currentTarget as HTMLElement).setPointerCapture(event.pointerId);
    const { time } = locate(event);
    cursor.set({ time, from: time });
  }

  function release(event: PointerEvent) {
    const { time, secondsPerPx } = locate(event);
    const from = cursor.value?.from ?? time;
    cursor.set({ time });
    if (Math.abs(time - from) > LEAST_DRAG_PX * secondsPerPx)
      onZoom([Math.min(from, time), Math.max(from, time)]);
  }

  function valueText(line: Line) {
    const point = pointed
      ? pointAt(line, pointed.time)
      : backdrop.zoomed && (line.x.at(-1) ?? 0) > end
        ? pointAt(line, end)
        : line.y.length - 1;
    return quantity(line.y[point], panel.unit);
  }

  return (
    <figure class="time-panel" aria-label={panel.title}>
      <figcaption class="legend">
        <strong>{panel.title}</strong>
        {panel.series.map((series, index) => (
          <button
            key={series.label}
            type="button"
            title="Highlight this line"
            aria-pressed={series.label === highlighted}
            onClick={() => choose(series.label === highlighted ? undefined : series.label)}
          >
            <Swatch {...strokeOf(series, index)} />
            {series.label !== panel.title && <span class="muted">{series.label}</span>}
            <span class="number">{valueText(lines[index] as Line)}</span>
          </button>
        ))}
      </figcaption>
      <div class="time-plot">
        <Plot figure={figure} height={panel.height ?? PANEL_HEIGHT_PX} />
        {/* biome-ignore lint/a11y/noStaticElementInteractions: TimeCharts handles the keys */}
        <div
          class="time-surface"
          style={{ inset: `${MARGIN.t}px ${MARGIN.r}px ${MARGIN.b}px ${MARGIN.l}px` }}
          onPointerDown={press}
          onPointerMove={(event) => cursor.set({ ...cursor.value, time: locate(event).time })}
          onPointerUp={release}
          onPointerCancel={() => cursor.set(null)}
          onPointerLeave={(event) => event.pointerType === "mouse" && cursor.set(null)}
          onDblClick={() => onZoom(null)}
        >
          {pointed && (
            <div
              class="time-cursor"
              style={{
                left: `${share(Math.min(pointed.time, pointed.from ?? Infinity))}%`,
                right: `${100 - share(Math.max(pointed.time, pointed.from ?? -Infinity))}%`,
              }}
            >
              <span data-flipped={share(pointed.time) > 80}>{elapsed(pointed.time)}</span>
            </div>
          )}
        </div>
      </div>
    </figure>
  );
}
