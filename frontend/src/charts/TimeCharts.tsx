import type { ComponentChildren } from "preact";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { Button, Segmented } from "../kit/Button";
import { elapsed, recentMoment } from "../kit/format";
import { Signal, useSignal } from "../kit/signal";
import type { Backdrop } from "./backdrop";
import { bisect, type Line, toLine } from "./lines";
import { SavePng } from "./SavePng";
import { type Cursor, PANEL_HEIGHT_PX, TimePanel } from "./TimePanel";
import { timeFigure } from "./timeFigure";
import type { Band, Marker, Panel, Range, Values } from "./types";
import { EVERYTHING, panned, rangeOf, type View, within, zoomed } from "./view";

const WINDOWS = [
  { value: 60, label: "1 min" },
  { value: 600, label: "10 min" },
  { value: 3600, label: "1 h" },
  { value: 6 * 3600, label: "6 h" },
  { value: EVERYTHING, label: "All" },
];
const NONE: never[] = [];
const HOW_TO = "Drag to zoom, double-click to go back.";
const KEYS = "← → move the cursor, with Shift they pan; + and − zoom; 0 goes back.";

/** The time of day that goes with each elapsed time. */
type Clock = { time_s: Values; time: Values };

function extentOf(lines: Line[]): Range {
  const drawn = lines.filter((line) => line.x.length);
  if (!drawn.length) return [0, 60];
  return [
    Math.min(...drawn.map((line) => line.x[0] as number)),
    Math.max(...drawn.map((line) => line.x.at(-1) as number)),
  ];
}

/** Says when the cursor is, in which phase, and what happened there. */
function CursorNote(props: { cursor: Signal<Cursor>; backdrop: Backdrop; clock?: Clock }) {
  const { backdrop, clock } = props;
  const time = useSignal(props.cursor)?.time;
  if (time === undefined) {
    return (
      <>
        <span class="pointer-help">{HOW_TO}</span>
        <span class="keyboard-help">{KEYS}</span>
      </>
    );
  }
  const moment = clock?.time[Math.min(bisect(clock.time_s, time), clock.time.length - 1)];
  const near = (backdrop.range[1] - backdrop.range[0]) / 100;
  const parts = [
    elapsed(time),
    moment && recentMoment(moment),
    backdrop.bands.find((band) => band.start <= time && time <= band.end)?.label,
    backdrop.markers.findLast((marker) => Math.abs(marker.time - time) <= near)?.label,
  ];
  return <span class="cursor-note">{parts.filter(Boolean).join(" · ")}</span>;
}

/** Charts on one time axis, in seconds. Keep `panels` the same object until its data changes. */
export function TimeCharts(props: {
  /** Heads and names the saved picture. */
  name: string;
  panels: Panel[];
  bands?: Band[];
  markers?: Marker[];
  clock?: Clock;
  /** Data is still arriving. */
  live?: boolean;
  /** Told of each zoom: the cue to load finer samples. */
  onView?: (view: View) => void;
  /** More controls for the toolbar. */
  children?: ComponentChildren;
}) {
  const { panels, bands = NONE, markers = NONE, onView } = props;
  const [view, setView] = useState<View>(EVERYTHING);
  const [following, setFollowing] = useState(EVERYTHING);
  const cursor = useMemo(() => new Signal<Cursor>(null), []);
  const stack = useRef<HTMLElement>(null);
  const lines = useMemo(() => panels.map((panel) => panel.series.map(toLine)), [panels]);
  const extent = extentOf(lines.flat());
  const [start, end] = rangeOf(view, extent);
  const backdrop = useMemo<Backdrop>(
    () => ({ range: [start, end], zoomed: view !== EVERYTHING, bands, markers }),
    [start, end, view, bands, markers],
  );

  useEffect(() => onView?.(view), [view, onView]);

  function follow(seconds: number) {
    setFollowing(seconds);
    setView(seconds);
    cursor.set(null);
  }

  function leaveZoom() {
    follow(following);
    // The button is about to vanish.
    stack.current?.focus({ preventScroll: true });
  }

  function onKeyDown(event: KeyboardEvent) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const time = cursor.value?.time ?? (start + end) / 2;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (direction && event.shiftKey) {
      setView(panned(backdrop.range, direction / 4, extent));
      cursor.set(null);
    } else if (direction) {
      cursor.set({ time: Math.min(end, Math.max(start, time + (direction * (end - start)) / 50)) });
    } else if (event.key === "+" || event.key === "=")
      setView(zoomed(backdrop.range, 0.5, time, extent));
    else if (event.key === "-") setView(zoomed(backdrop.range, 2, time, extent));
    else if (event.key === "0" || event.key === "Escape") follow(following);
    else return;
    event.preventDefault();
  }

  const pictures = () =>
    panels.map((panel, index) => ({
      title: panel.unit ? `${panel.title} (${panel.unit})` : panel.title,
      height: panel.height ?? PANEL_HEIGHT_PX,
      figure: (widthPx: number) =>
        timeFigure(panel, lines[index] as Line[], backdrop, { widthPx, labelled: index === 0 }),
    }));

  return (
    <div class="time-charts">
      <div class="row spread">
        <div class="row">
          <Segmented
            label="Time window"
            options={WINDOWS}
            value={typeof view === "number" ? view : undefined}
            onChange={follow}
          />
          {typeof view !== "number" && (
            <Button small variant="primary" onClick={leaveZoom}>
              {props.live ? "Back to live" : "Reset zoom"}
            </Button>
          )}
        </div>
        <div class="row">
          {props.children}
          <SavePng name={props.name} pictures={pictures} />
        </div>
      </div>
      <p class="time-note small muted">
        <CursorNote cursor={cursor} backdrop={backdrop} clock={props.clock} />
      </p>
      <section
        ref={stack}
        class="time-panels"
        aria-label={`${props.name}: charts over time`}
        aria-description={KEYS}
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it takes the keys for cursor and zoom
        tabIndex={0}
        onKeyDown={onKeyDown}
        onBlur={() => cursor.value?.from === undefined && cursor.set(null)}
      >
        {panels.map((panel, index) => (
          <TimePanel
            key={panel.title}
            panel={panel}
            lines={lines[index] as Line[]}
            backdrop={backdrop}
            labelled={index === 0}
            cursor={cursor}
            onZoom={(range) =>
              range ? setView(within(range[0], range[1] - range[0], extent)) : follow(following)
            }
          />
        ))}
      </section>
    </div>
  );
}
