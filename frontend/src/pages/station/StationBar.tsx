import { useRef } from "preact/hooks";
import { Link } from "wouter-preact";
import { stationPath, toStation } from "../../api/stations";
import { api, ask, Button, ErrorNotice, LinkButton, useAction, useCan } from "../../kit";
import type { Freshness } from "../../live/freshness";
import {
  HeadlineBadge,
  headlineOf,
  type Station,
  StationTraits,
  safetyOf,
} from "../../live/status";

/** In the bar where there is room, and under it on a phone. */
export function StationMarks({ station }: { station: Station }) {
  return (
    <>
      <StationTraits station={station} />
      <Link class="small" href={`/history?station_id=${encodeURIComponent(station.id)}`}>
        Past sessions
      </Link>
    </>
  );
}

/** Stays at the top of the window, so that Stop and any alarm are always in view. */
export function StationBar({ station, freshness }: { station: Station; freshness: Freshness }) {
  const mayOperate = useCan("operator") && !station.read_only;
  const target = toStation(station.id);
  // Stop has a state of its own: it must never wait for another command.
  const stop = useAction(() => ask(api.POST("/api/v1/stations/{station_id}/stop", target)));
  const overtaken = useRef(false);
  const hold = useAction((verb: "pause" | "resume") => {
    overtaken.current = false;
    return ask(api.POST(`/api/v1/stations/{station_id}/${verb}`, target)).catch((error) => {
      // Whoever pressed Stop meanwhile needs Stop's answer alone.
      if (!overtaken.current) throw error;
    });
  });
  const safety = safetyOf(station, freshness);
  const idle = station.state === "idle";
  const verb = station.state === "running" ? "pause" : "resume";

  function onStop() {
    overtaken.current = true;
    hold.reset();
    stop.run();
  }

  return (
    <div class="station-bar stack tight">
      <div class="station-bar-line">
        <div class="station-bar-title">
          <h1>{station.id}</h1>
          <div class="row">
            <HeadlineBadge {...headlineOf(station, freshness)} />
            {safety && safety.tone !== "good" && <HeadlineBadge {...safety} />}
            <span class="row wide-only">
              <StationMarks station={station} />
            </span>
          </div>
        </div>
        <div class="station-bar-buttons">
          {mayOperate && idle && station.battery_id !== null && (
            <LinkButton variant="primary" icon="play" href={`${stationPath(station.id)}/start`}>
              Start…
            </LinkButton>
          )}
          {mayOperate && !idle && (
            <Button
              icon={verb === "pause" ? "pause" : "play"}
              variant={verb === "resume" ? "primary" : undefined}
              busy={hold.busy}
              onClick={() => hold.run(verb)}
            >
              {verb === "pause" ? "Pause" : "Resume"}
            </Button>
          )}
          <Button
            variant={idle ? undefined : "danger"}
            icon="stop"
            disabled={!mayOperate}
            onClick={onStop}
          >
            {stop.busy ? "Stopping…" : "Stop"}
          </Button>
        </div>
      </div>
      {[stop, hold].map(
        (action) =>
          action.error && (
            <ErrorNotice key={action === stop} error={action.error} dismiss={action.reset} />
          ),
      )}
    </div>
  );
}
