import type { ComponentChildren } from "preact";
import { useMemo, useState } from "preact/hooks";
import { api, ask } from "../api/client";
import { ErrorNotice } from "../kit/ErrorNotice";
import { type RecordedEvent, severityTone } from "../kit/EventList";
import { isNumber, sentence } from "../kit/format";
import { Empty } from "../kit/layout";
import { Loading, useLoad } from "../kit/loading";
import { spliced } from "./columns";
import { phaseBands } from "./phases";
import { type SessionLimits, sessionPanels } from "./sessionPanels";
import { TimeCharts } from "./TimeCharts";
import type { Columns, Marker, Range, Series } from "./types";
import { EVERYTHING, rangeOf, type View } from "./view";

const MAX_POINTS = 1500;

function loadSamples(session_id: number, signal: AbortSignal, range?: Range): Promise<Columns> {
  const query = { max_points: MAX_POINTS, start_s: range?.[0], end_s: range?.[1] };
  return ask(
    api.GET("/api/v1/sessions/{session_id}/samples", {
      params: { path: { session_id }, query },
      signal,
    }),
  );
}

/** A session's charts: thinned as a whole, and finer where one zooms in. */
export function SessionCharts(props: {
  sessionId: number;
  name: string;
  events?: readonly RecordedEvent[];
  limits?: SessionLimits;
  /** More lines for the state-of-charge panel. */
  socSeries?: Series[];
  /** For a session still being recorded: its newest rows, and a number that changes when the rest must be loaded again. */
  live?: { tail: Columns; revision: number };
  /** More controls for the toolbar. */
  children?: ComponentChildren;
}) {
  const { sessionId, events, limits, socSeries, live } = props;
  const [view, setView] = useState<View>(EVERYTHING);
  const whole = useLoad((signal) => loadSamples(sessionId, signal), [sessionId, live?.revision]);
  const detail = useLoad(
    async (signal) => {
      const times = spliced(whole.data ?? {}, live?.tail).time_s;
      if (view === EVERYTHING || !times?.length) return undefined;
      return loadSamples(sessionId, signal, rangeOf(view, [times[0] ?? 0, times.at(-1) ?? 0]));
    },
    [whole.data, view],
    { delayMs: 150 },
  );

  const tail = live?.tail;
  const columns = useMemo(
    () => spliced(spliced(whole.data ?? {}, detail.data), tail),
    [whole.data, detail.data, tail],
  );
  const panels = useMemo(
    () => sessionPanels(columns, limits, socSeries),
    [columns, limits, socSeries],
  );
  const bands = useMemo(() => phaseBands(columns), [columns]);
  const markers = useMemo(
    () =>
      events?.flatMap<Marker>(({ time_s, message, severity }) =>
        isNumber(time_s)
          ? { time: time_s, label: sentence(message), tone: severityTone(severity) }
          : [],
      ),
    [events],
  );

  const { time_s, time } = columns;
  return (
    <>
      <ErrorNotice error={whole.error ?? detail.error} retry={whole.reload} />
      {panels.length > 0 ? (
        <TimeCharts
          name={props.name}
          panels={panels}
          bands={bands}
          markers={markers}
          clock={time_s && time && { time_s, time }}
          live={live !== undefined}
          onView={setView}
        >
          {props.children}
        </TimeCharts>
      ) : whole.loading ? (
        <Loading />
      ) : (
        !whole.error && (
          <Empty
            icon="chart"
            title={live ? "Waiting for the first samples" : "This session has no samples"}
          />
        )
      )}
    </>
  );
}
