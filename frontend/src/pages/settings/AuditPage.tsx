import { useState } from "preact/hooks";
import {
  api,
  askPage,
  Card,
  Empty,
  Loaded,
  Pager,
  plain,
  type Schemas,
  Table,
  TextField,
  timeOfDay,
  useLoad,
} from "../../kit";
import { SettingsPage } from "./SettingsPage";

type Entry = Schemas["AuditView"];

const PAGE_SIZE = 50;
const FILTERS = { actor: "Who", action: "Action", target: "Station or target" } as const;
const day = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });

function textOf(value: unknown): string {
  if (typeof value === "number" && !Number.isInteger(value)) return plain(value);
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** Nested values, each under its whole path. */
function flattened(values: object | null, path = ""): [string, string][] {
  return Object.entries(values ?? {}).flatMap(([key, value]): [string, string][] => {
    if (value && typeof value === "object" && !Array.isArray(value))
      return flattened(value, `${path}${key}.`);
    const items: unknown[] = [value ?? []].flat();
    const text = items.map(textOf);
    return [[path + key, text.join(", ") || "none"]];
  });
}

function changesOf(entry: Entry): string[] {
  const before = new Map(flattened(entry.before));
  const after = new Map(flattened(entry.after));
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((key) => {
    const [was, now] = [before.get(key), after.get(key)];
    if (was === now) return [];
    if (now === undefined) return `${key} was ${was}`;
    return was === undefined ? `${key}: ${now}` : `${key}: ${was} → ${now}`;
  });
}

const when = ({ time }: Entry) => (
  <div class="number">
    {timeOfDay(time)}
    <div class="small muted">{day.format(new Date(time))}</div>
  </div>
);

const what = (entry: Entry) => (
  <>
    <strong>{entry.action}</strong> {entry.target}
    <div class="small">by {entry.actor}</div>
    {changesOf(entry).map((change) => (
      <div key={change} class="small muted">
        {change}
      </div>
    ))}
  </>
);

export function AuditPage() {
  const [filter, setFilter] = useState({ actor: "", action: "", target: "", offset: 0 });
  const load = useLoad(
    (signal) => {
      const given = Object.entries(filter).map(([key, value]) => [key, String(value).trim()]);
      const query = { ...Object.fromEntries(given.filter(([, text]) => text)), limit: PAGE_SIZE };
      return askPage(api.GET("/api/v1/audit", { params: { query }, signal }), filter.offset);
    },
    [filter],
    { delayMs: 150 },
  );
  const turnTo = (offset: number) => setFilter({ ...filter, offset });
  return (
    <SettingsPage>
      <Card title="Audit trail">
        <div class="fields">
          {(Object.keys(FILTERS) as (keyof typeof FILTERS)[]).map((key) => (
            <TextField
              key={key}
              type="search"
              label={FILTERS[key]}
              maxLength={200}
              value={filter[key]}
              onChange={(text) => setFilter((old) => ({ ...old, [key]: text, offset: 0 }))}
            />
          ))}
        </div>
        <Loaded load={load}>
          {(page) =>
            page.rows.length ? (
              <>
                <Table
                  label="Audit trail"
                  rows={page.rows}
                  rowKey={({ id }) => id}
                  columns={[
                    { header: "When", cell: when },
                    { header: "What", cell: what },
                  ]}
                />
                <Pager page={page} size={PAGE_SIZE} noun={["entry", "entries"]} onTurn={turnTo} />
              </>
            ) : (
              <Empty icon="clock" title="No entries">
                Commands, logins and changes of settings are listed here. A filter must match a
                whole name, such as <code>setpoints</code>.
              </Empty>
            )
          }
        </Loaded>
      </Card>
    </SettingsPage>
  );
}
