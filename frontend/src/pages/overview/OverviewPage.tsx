import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import {
  amps,
  Button,
  Card,
  celsius,
  count,
  duration,
  Empty,
  fixed,
  Icon,
  LinkButton,
  Loading,
  Page,
  Progress,
  Segmented,
  sentence,
  TextField,
  useCan,
  volts,
} from "../../kit";
import { useStations } from "../../live/overview";
import {
  alarmTone,
  type Brief,
  type Freshness,
  headlineOf,
  openAlarms,
  SafetyBadge,
  StationTraits,
  stationPath,
} from "../../live/status";
import { Trend } from "./Trend";
import "./overview.css";

/** Up to this many stations get large cards, and need no search. */
const FEW = 9;
const AT_ONCE = 240;
/** In points of state of charge. */
const MARGIN_WORTH_SHOWING = 5;

type Entry = { station: Brief; freshness: Freshness };

const FILTERS = {
  All: () => true,
  Running: ({ station }: Entry) => station.state === "running",
  "Needs attention": ({ station, freshness }: Entry) =>
    openAlarms(station).length > 0 ||
    station.state === "fault" ||
    freshness.condition === "stale" ||
    freshness.condition === "offline",
};
type Filter = keyof typeof FILTERS;

function StationCard({ station, freshness, large }: Entry & { large: boolean }) {
  const headline = headlineOf(station, freshness);
  const alarms = openAlarms(station);
  const worst = alarms.find((alarm) => alarm.severity === "fault") ?? alarms[0];
  const { sample } = station;
  const soc = sample?.soc_percent ?? null;
  const margin = 2 * (sample?.soc_std_percent ?? 0);
  const live = freshness.condition === "live";
  return (
    <li
      class="card station-card"
      data-tone={headline.tone}
      data-condition={freshness.condition}
      data-alarm={worst?.severity}
    >
      <div class="station-card-name">
        <h2>
          <Link href={stationPath(station.id)}>{station.id}</Link>
        </h2>
        <SafetyBadge station={station} freshness={freshness} />
      </div>
      <p class="small muted station-card-battery">{station.battery_name ?? "No battery chosen"}</p>
      <div class="station-card-state">
        <p class="station-card-soc number reading">
          {fixed(soc, 0)}
          {soc !== null && <span> %</span>}
          {margin >= MARGIN_WORTH_SHOWING && <small> ±{fixed(margin, 0)}</small>}
        </p>
        <div>
          <p class="headline toned">
            <Icon name={headline.icon} />
            {headline.label}
          </p>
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
      {large && station.session_id !== null && <Trend sessionId={station.session_id} />}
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

function NoStations() {
  const isAdmin = useCan("admin");
  return (
    <Card>
      <Empty title="No station has connected yet" icon="bolt">
        <div class="stack tight">
          <p>
            Plug in your charger or BMS and run <code>chargedeck probe</code> to list the ports.{" "}
            <code>chargedeck probe PORT</code> finds the board on one, and helps you write its
            bridge file.
          </p>
          <p>
            Then start this server with <code>--bridge FILE</code>, or run{" "}
            <code>chargedeck bridge FILE</code> on the computer that they are plugged into. The
            station appears here by itself.
          </p>
        </div>
      </Empty>
      {useCan("operator") && (
        <div class="row overview-next">
          {isAdmin && <LinkButton href="/settings/tokens">Make a bridge’s token</LinkButton>}
          <LinkButton href="/batteries">Describe a battery</LinkButton>
          <LinkButton href="/import">Import a log</LinkButton>
        </div>
      )}
    </Card>
  );
}

export function OverviewPage() {
  const entries = useStations();
  const [search, setSearch] = useState("");
  const [filter, setFilter] = useState<Filter>("All");
  const [limit, setLimit] = useState(AT_ONCE);
  if (!entries?.length)
    return <Page title="Stations">{entries ? <NoStations /> : <Loading />}</Page>;

  const many = entries.length > FEW;
  const wanted = search.trim().toLowerCase();
  const matching = entries
    .filter(FILTERS[filter])
    .filter(({ station }) =>
      `${station.id} ${station.battery_name ?? ""}`.toLowerCase().includes(wanted),
    );
  // Among many, a fault must not hide below the fold.
  const isFaulty = ({ station }: Entry) => Number(station.state === "fault");
  const shown = many ? matching.toSorted((a, b) => isFaulty(b) - isFaulty(a)) : entries;
  const tally = (name: Filter) => entries.filter(FILTERS[name]).length;
  const troubled = tally("Needs attention");
  const summary = [
    count(entries.length, "station"),
    `${tally("Running")} running`,
    troubled && count(troubled, "needs attention", "need attention"),
  ];

  return (
    <Page title="Stations" subtitle={summary.filter(Boolean).join(" · ")}>
      {many && (
        <div class="row spread bottom">
          <TextField
            type="search"
            label="Find a station or battery"
            value={search}
            onChange={setSearch}
          />
          <Segmented
            label="Show"
            options={(Object.keys(FILTERS) as Filter[]).map((value) => ({ value, label: value }))}
            value={filter}
            onChange={setFilter}
          />
        </div>
      )}
      {shown.length === 0 && (
        <Empty title="No station matches">Change the search or the filter.</Empty>
      )}
      <ul class={`plain-list station-cards${many ? " compact" : ""}`} aria-label="Stations">
        {shown.slice(0, limit).map((entry) => (
          <StationCard key={entry.station.id} {...entry} large={!many} />
        ))}
      </ul>
      {shown.length > limit && (
        <Button onClick={() => setLimit(limit + AT_ONCE)}>Show more of the {shown.length}</Button>
      )}
    </Page>
  );
}
