import { useState } from "preact/hooks";
import { Link, useSearchParams } from "wouter-preact";
import { Swatch, seriesColor } from "../../charts";
import {
  api,
  ask,
  Badge,
  Button,
  Card,
  type Column,
  duration,
  Empty,
  isNumber,
  LinkButton,
  Loaded,
  type Maybe,
  millivolts,
  Page,
  quantity,
  type Schemas,
  Table,
  useLoad,
} from "../../kit";
import { amount } from "./amounts";
import { IncrementalCapacity, Overlay } from "./CompareCharts";
import { DownloadDialog } from "./DownloadDialog";
import { SessionPicker } from "./SessionPicker";
import { BACK_TO_HISTORY, MAX_COMPARED } from "./session";
import "./history.css";

type Comparison = Schemas["SessionComparison"];
type Difference = Schemas["Difference"];

function show({ key, unit, values }: Difference, value: Maybe): string {
  if (unit === "s") return duration(value);
  if (key.includes("spread")) return millivolts(value);
  const largest = Math.max(...values.map((one) => Math.abs(one ?? 0)));
  return ["Ah", "Wh", "A"].includes(unit) ? amount(value, unit, largest) : quantity(value, unit);
}

function Figure({ row, index }: { row: Difference; index: number }) {
  const difference = row.differences[index];
  return (
    <>
      {show(row, row.values[index])}
      {index > 0 && isNumber(difference) && (
        <div class="small muted">
          {show(row, Math.abs(difference)) === show(row, 0)
            ? "the same"
            : `${difference > 0 ? "+" : "−"}${show(row, Math.abs(difference))}`}
        </div>
      )}
    </>
  );
}

function Differences({ comparison: { sessions, table } }: { comparison: Comparison }) {
  const columns: Column<Difference>[] = [
    { header: "Figure", cell: (row) => row.label },
    ...sessions.map((session, index) => ({
      header: session.name,
      numeric: true,
      cell: (row: Difference) => <Figure row={row} index={index} />,
    })),
  ];
  return (
    <Card title="Differences">
      {sessions.length > 1 && (
        <p class="small muted">Under each figure is how far it lies from the first session's.</p>
      )}
      <div class="history-differences">
        <Table label="Differences" columns={columns} rows={table} rowKey={(row) => row.key} />
      </div>
    </Card>
  );
}

function Chosen(props: {
  ids: number[];
  comparison?: Comparison;
  onChange: (ids: number[]) => void;
}) {
  const { ids, onChange } = props;
  return (
    <Card>
      <ul class="plain-list stack tight">
        {ids.map((id, index) => {
          const session = props.comparison?.sessions.find((one) => one.id === id);
          const name = session?.name ?? `Session ${id}`;
          const others = ids.filter((other) => other !== id);
          return (
            <li key={id} class="row">
              <span class="history-name">
                <Swatch color={seriesColor(index)} dash="solid" />{" "}
                <Link href={`/sessions/${id}`}>{name}</Link>
              </span>
              {session?.simulated && <Badge>Simulated</Badge>}
              {index > 0 && (
                <Button
                  small
                  variant="quiet"
                  icon="up"
                  label={`Compare the others with ${name}`}
                  onClick={() => onChange([id, ...others])}
                />
              )}
              <Button
                small
                variant="quiet"
                icon="close"
                label={`Remove ${name}`}
                onClick={() => onChange(others)}
              />
            </li>
          );
        })}
      </ul>
      <SessionPicker
        label={`Add a session, up to ${MAX_COMPARED}`}
        except={ids}
        full={ids.length === MAX_COMPARED}
        onAdd={(id) => onChange([...ids, id])}
      />
    </Card>
  );
}

export function ComparePage() {
  const [params, setParams] = useSearchParams();
  const [downloading, setDownloading] = useState(false);
  const listed = (params.get("ids") ?? "").split(",").map(Number);
  const ids = [...new Set(listed.filter((id) => id > 0))].slice(0, MAX_COMPARED);
  const load = useLoad(
    async (signal) =>
      ids.length
        ? ask(api.GET("/api/v1/compare", { params: { query: { ids } }, signal }))
        : undefined,
    [ids.join()],
  );
  return (
    <Page
      title="Compare sessions"
      back={BACK_TO_HISTORY}
      actions={
        ids.length > 0 && (
          <Button icon="download" onClick={() => setDownloading(true)}>
            Download
          </Button>
        )
      }
    >
      <Chosen
        ids={ids}
        comparison={load.data}
        onChange={(next) => setParams({ ids: next.join() }, { replace: true })}
      />
      {ids.length ? (
        <Loaded load={load}>
          {(comparison) =>
            comparison && (
              <>
                <Overlay sessions={comparison.sessions} />
                <div class={comparison.sessions.length > 3 ? "stack" : "grid history-charts"}>
                  <Differences comparison={comparison} />
                  <IncrementalCapacity sessions={comparison.sessions} />
                </div>
              </>
            )
          }
        </Loaded>
      ) : (
        <Empty
          icon="chart"
          title="Nothing to compare yet"
          action={<LinkButton href="/history">Go to the history</LinkButton>}
        >
          Add sessions here, or tick them in the history.
        </Empty>
      )}
      {downloading && <DownloadDialog ids={ids} onClose={() => setDownloading(false)} />}
    </Page>
  );
}
