/** One station, sample by sample, in memory that does not grow however long the tab is open. */

import { useEffect, useMemo } from "preact/hooks";
import { api, ask, type Schemas } from "../api/client";
import { lastRows, rowCount, spliced } from "../charts/columns";
import { drawing } from "../charts/Plot";
import type { Columns } from "../charts/types";
import { Signal } from "../kit/signal";
import { followedStation, latestMessage, link } from "./connection";
import { arrivalNow, freshnessOf, type Received } from "./freshness";
import { briefs } from "./overview";
import { useRefresh } from "./refresh";
import type { Station } from "./status";

/** The charts load the whole session again, thinned, before rows that it lacks leave the tail. */
const TAIL_ROWS = 1500;
const RELOAD_AFTER_ROWS = 1000;
const EVENTS_KEPT = 300;
const LEAST_CHART_INTERVAL_MS = 900;
/** Charts take at most about this share of the time, however many cells they show. */
const DRAWING_SHARE = 0.1;

type StationEvent = Schemas["StationEvent"];

export interface Recording {
  sessionId: number | null;
  tail: Columns;
  /** Changes when the stored samples must be loaded again. */
  revision: number;
  /** The station's newest, oldest first. */
  events: StationEvent[];
}

const identity = (event: StationEvent) =>
  `${Math.round(Date.parse(event.time) / 10)} ${event.code} ${event.message}`;

function merged(...lists: StationEvent[][]) {
  const distinct = new Map(lists.flat().map((event) => [identity(event), event]));
  return [...distinct.values()]
    .sort((a, b) => Date.parse(a.time) - Date.parse(b.time))
    .slice(-EVENTS_KEPT);
}

class StationFeed {
  readonly latest = new Signal<Received<Station> | null>(null);
  private recording: Recording = { sessionId: null, tail: {}, revision: 0, events: [] };
  private shown = { recording: this.recording, atMs: 0, drawnMs: 0 };
  private rowsSinceLoad = 0;
  private interrupted = true;

  constructor(private readonly id: string) {}

  /** Returns the function that ends it. */
  follow() {
    const endings = [
      latestMessage.subscribe(() => {
        const message = latestMessage.value;
        if (message.type === "station" && message.station.id === this.id) this.take(message);
      }),
      link.subscribe(() => {
        this.interrupted ||= link.value !== "live";
      }),
    ];
    followedStation.set(this.id);
    return () => {
      for (const end of endings) end();
      if (followedStation.value === this.id) followedStation.set(null);
    };
  }

  private take(message: Schemas["StationMessage"]) {
    const before = this.recording;
    const missedSome = this.interrupted || message.skipped;
    const afresh = missedSome || message.session_id !== before.sessionId;
    this.rowsSinceLoad += rowCount(message.rows ?? {});
    const reload = afresh || this.rowsSinceLoad >= RELOAD_AFTER_ROWS;
    if (reload) this.rowsSinceLoad = 0;
    this.interrupted = false;
    this.recording = {
      sessionId: message.session_id,
      tail: lastRows(spliced(afresh ? {} : before.tail, message.rows ?? undefined), TAIL_ROWS),
      revision: before.revision + Number(reload),
      events: message.events.length ? merged(before.events, message.events) : before.events,
    };
    if (missedSome) this.loadEvents();
    this.latest.set({ station: message.station, arrival: arrivalNow() });
  }

  private async loadEvents() {
    const params = { path: { station_id: this.id }, query: { limit: EVENTS_KEPT } };
    try {
      const stored = await ask(api.GET("/api/v1/stations/{station_id}/events", { params }));
      this.recording = {
        ...this.recording,
        events: merged(stored.reverse(), this.recording.events),
      };
    } catch {
      // The charts report the same outage, and the next reconnection loads both again.
    }
  }

  /** The recording as the charts should show it now: they follow more slowly than the readouts. */
  paced(): Recording {
    const { recording, atMs, drawnMs } = this.shown;
    const waitMs = Math.max(LEAST_CHART_INTERVAL_MS, (drawing.totalMs - drawnMs) / DRAWING_SHARE);
    const urgent =
      recording.sessionId !== this.recording.sessionId ||
      recording.events !== this.recording.events;
    if (urgent || performance.now() - atMs >= Math.min(waitMs, 5000)) {
      this.shown = { recording: this.recording, atMs: performance.now(), drawnMs: drawing.totalMs };
    }
    return this.shown.recording;
  }
}

/** Undefined until the first message, and "unknown" if the server has no such station. */
export function useStationFeed(id: string) {
  const feed = useMemo(() => new StationFeed(id), [id]);
  useEffect(() => feed.follow(), [feed]);
  useRefresh(feed.latest, 300);
  const received = feed.latest.value;
  if (!received) return briefs.value?.has(id) === false ? "unknown" : undefined;
  return {
    station: received.station,
    freshness: freshnessOf(received, link.value === "live"),
    recording: feed.paced(),
  };
}
