import { useState } from "preact/hooks";
import {
  Button,
  Card,
  count,
  Empty,
  LinkButton,
  Loading,
  Page,
  Segmented,
  TextField,
  useCan,
} from "../../kit";
import { type Entry, useStations } from "../../live/overview";
import { openAlarms } from "../../live/status";
import { StationCard } from "./StationCard";
import "./overview.css";

/** Up to this many stations get large cards, and need no search. */
const FEW = 9;
const AT_ONCE = 240;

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

/** Among many, trouble must not hide below the fold. A bench that is just switched off may. */
function urgency(entry: Entry) {
  const { station } = entry;
  if (station.state === "fault") return 2;
  const inUse = station.state !== "idle" || openAlarms(station).length > 0;
  return Number(inUse && FILTERS["Needs attention"](entry));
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
  const shown = many ? matching.toSorted((a, b) => urgency(b) - urgency(a)) : entries;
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
