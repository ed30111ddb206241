import { useState } from "preact/hooks";
import { Link } from "wouter-preact";
import {
  api,
  askPage,
  Button,
  Card,
  Checkbox,
  type Column,
  dateTime,
  duration,
  Empty,
  LinkButton,
  Loaded,
  MISSING,
  Page,
  Pager,
  Table,
  useCan,
  useLoad,
  useReloading,
} from "../../kit";
import { amount, movedAh } from "./amounts";
import { DownloadDialog } from "./DownloadDialog";
import { FilterBar } from "./FilterBar";
import { PAGE_SIZE, queryOf, useFilters } from "./filters";
import { MAX_COMPARED, REFRESH_MS, type Session, StateBadges, Tags, titleOf } from "./session";
import "./history.css";

const COLUMNS: Column<Session>[] = [
  {
    header: "Session",
    cell: (session) => (
      <div class="history-name">
        <Link href={`/sessions/${session.id}`}>{titleOf(session)}</Link>{" "}
        <Tags tags={session.tags} />
        <div class="small muted">
          <div class="history-narrow">{session.battery_name ?? session.station_id}</div>
          {dateTime(session.started_at)}
          {session.name && session.kind !== "import" && ` · ${session.kind_name}`}
        </div>
      </div>
    ),
  },
  {
    header: "Battery",
    wideOnly: true,
    cell: (session) => (
      <div class="history-name">
        {session.battery_name ?? MISSING}
        <div class="small muted">{session.station_id}</div>
      </div>
    ),
  },
  { header: "Outcome", cell: (session) => <StateBadges session={session} /> },
  {
    header: "Duration",
    numeric: true,
    wideOnly: true,
    cell: ({ summary }) => duration(summary.duration_s),
  },
  {
    header: "In",
    numeric: true,
    wideOnly: true,
    cell: ({ summary }) => amount(summary.charged_ah, "Ah", movedAh(summary)),
  },
  {
    header: "Out",
    numeric: true,
    wideOnly: true,
    cell: ({ summary }) => amount(summary.discharged_ah, "Ah", movedAh(summary)),
  },
];

function Selection({ ids, onClear }: { ids: number[]; onClear: () => void }) {
  const [downloading, setDownloading] = useState(false);
  if (!ids.length)
    return (
      <p class="history-selection small muted">
        Tick sessions to compare them or download them together.
      </p>
    );
  return (
    <div class="history-selection row">
      <span role="status">{ids.length} selected</span>
      {ids.length <= MAX_COMPARED ? (
        <LinkButton small variant="primary" icon="chart" href={`/compare?ids=${ids.join(",")}`}>
          Compare
        </LinkButton>
      ) : (
        <span class="small muted">Up to {MAX_COMPARED} can be compared.</span>
      )}
      <Button small icon="download" onClick={() => setDownloading(true)}>
        Download
      </Button>
      <Button small variant="quiet" onClick={onClear}>
        Select none
      </Button>
      {downloading && <DownloadDialog ids={ids} onClose={() => setDownloading(false)} />}
    </div>
  );
}

export function HistoryPage() {
  const { filters, isFiltered, change, clear } = useFilters();
  const [selected, setSelected] = useState<number[]>([]);
  const query = queryOf(filters);
  const load = useLoad(
    (signal) => askPage(api.GET("/api/v1/sessions", { params: { query }, signal }), query.offset),
    [JSON.stringify(query)],
    { delayMs: filters.q ? 200 : 0 },
  );
  useReloading(load, REFRESH_MS);
  const importLink = useCan("operator") && (
    <LinkButton icon="upload" href="/import">
      Import a log
    </LinkButton>
  );
  const tick: Column<Session> = {
    header: "Select",
    hideHeader: true,
    cell: (session) => (
      <Checkbox
        hideLabel
        label={`Select ${titleOf(session)}`}
        checked={selected.includes(session.id)}
        onChange={(checked) =>
          setSelected(
            checked ? [...selected, session.id] : selected.filter((id) => id !== session.id),
          )
        }
      />
    ),
  };

  return (
    <Page title="History" actions={importLink}>
      <Card>
        <FilterBar />
      </Card>
      <Card>
        <Loaded load={load}>
          {(page) =>
            page.rows.length ? (
              <div class="stack tight history-list">
                <Selection ids={selected} onClear={() => setSelected([])} />
                <Table
                  label="Sessions"
                  columns={[tick, ...COLUMNS]}
                  rows={page.rows}
                  rowKey={({ id }) => id}
                />
                <Pager
                  page={page}
                  size={PAGE_SIZE}
                  noun={["session"]}
                  onTurn={(offset) => change({ page: String(offset / PAGE_SIZE + 1) })}
                />
              </div>
            ) : isFiltered || page.total ? (
              <Empty
                icon="clock"
                title="No session matches"
                action={<Button onClick={clear}>Show all sessions</Button>}
              >
                Try fewer words or filters.
              </Empty>
            ) : (
              <Empty
                icon="clock"
                title="No sessions yet"
                action={
                  <LinkButton variant="primary" href="/">
                    Go to the stations
                  </LinkButton>
                }
              >
                Every charge is recorded here by itself. Start one on a station, or import a log
                from another instrument.
              </Empty>
            )
          }
        </Loaded>
      </Card>
    </Page>
  );
}
