import { Link } from "wouter-preact";
import { stationPath } from "../../api/stations";
import { amps, celsius, duration, fixed, Progress, sentence, volts } from "../../kit";
import type { Entry } from "../../live/overview";
import {
  alarmTone,
  HeadlineBadge,
  HeadlineText,
  headlineOf,
  openAlarms,
  StationTraits,
  safetyOf,
} from "../../live/status";
import { Trend } from "./Trend";

/** In points of state of charge. */
const MARGIN_WORTH_SHOWING = 5;

export function StationCard({ station, freshness, large }: Entry & { large: boolean }) {
  const headline = headlineOf(station, freshness);
  const safety = safetyOf(station, freshness);
  const alarms = openAlarms(station);
  const worst = alarms.find((alarm) => alarm.severity === "fault") ?? alarms[0];
  const { sample } = station;
  const soc = sample?.soc_percent ?? null;
  const margin = 2 * (sample?.soc_std_percent ?? 0);
  const live = freshness.condition === "live";
  return (
    <li class="card station-card" data-condition={freshness.condition} data-alarm={worst?.severity}>
      <div class="station-card-name">
        <h2>
          <Link href={stationPath(station.id)}>{station.id}</Link>
        </h2>
        {safety && <HeadlineBadge {...safety} />}
      </div>
      <p class="small muted station-card-battery">
        {station.battery_name ?? `No battery chosen${large ? ": open it to choose one" : ""}`}
      </p>
      <div class="station-card-state">
        <p class="station-card-soc number reading">
          {fixed(soc, 0)}
          {soc !== null && <span> %</span>}
          {margin >= MARGIN_WORTH_SHOWING && <small> ±{fixed(margin, 0)}</small>}
        </p>
        <div>
          <HeadlineText {...headline} />
          <p class="small muted">
            {live && station.time_to_full_s !== null
              ? `Full in ${duration(station.time_to_full_s)}`
              : headline.detail}
          </p>
        </div>
      </div>
      <Progress
        label="State of charge"
        fraction={soc === null ? null : soc / 100}
        tone={live ? headline.tone : "neutral"}
      />
      <p class="station-card-readings number reading">
        <span>{volts(sample?.voltage_v)}</span>
        <span>{amps(sample?.current_a)}</span>
        <span>{celsius(sample?.temperature_c)}</span>
      </p>
      {large && station.session_id !== null && <Trend sessionId={station.session_id} live={live} />}
      {worst && (
        <p class="small toned" data-tone={alarmTone(alarms)}>
          {sentence(worst.message)}
        </p>
      )}
      <div class="row station-card-traits">
        <StationTraits station={station} />
      </div>
    </li>
  );
}
