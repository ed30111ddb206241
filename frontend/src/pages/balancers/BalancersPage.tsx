import { useEffect, useRef, useState } from "preact/hooks";
import { useSearchParams } from "wouter-preact";
import { toStation } from "../../api/stations";
import {
  api,
  ask,
  Card,
  Empty,
  Form,
  Loaded,
  Notice,
  Page,
  type Schemas,
  SelectField,
  timeOfDay,
  useLoad,
} from "../../kit";
import type { Station } from "../../live/status";
import { type Cell, listCells } from "../cells/profile";
import { FIRST_CHOICES, OptionFields, optionsFrom } from "./OptionFields";
import { EXAMPLE_PACK, PackFields, requestFor } from "./PackFields";
import { Results } from "./Results";
import "../start/start.css";
import "./balancers.css";

const DESCRIBED = "";

interface Run {
  inputs: string;
  title: string;
  comparison: Schemas["Comparison"];
}

function Comparer({ cells, stations }: { cells: Cell[]; stations: Station[] }) {
  const [search] = useSearchParams();
  const asked = stations.find(({ id }) => id === search.get("station"));
  const [stationId, setStationId] = useState(asked?.id ?? DESCRIBED);
  const [pack, setPack] = useState(EXAMPLE_PACK);
  const [choices, setChoices] = useState(FIRST_CHOICES);
  const [run, setRun] = useState<Run>();
  const holder = useRef<HTMLDivElement>(null);
  const output = useRef<HTMLDivElement>(null);
  const options = optionsFrom(choices);
  const inputs = JSON.stringify([stationId || requestFor(pack), options]);

  useEffect(() => {
    if (asked) holder.current?.querySelector("form")?.requestSubmit();
  }, []);
  // On a phone the result arrives below the form, out of sight.
  useEffect(() => {
    if (run) output.current?.querySelector(".card")?.scrollIntoView({ block: "nearest" });
  }, [run]);

  async function compare() {
    const comparison = await (stationId
      ? ask(
          api.POST("/api/v1/stations/{station_id}/balancer-comparison", {
            ...toStation(stationId),
            body: { options },
          }),
        )
      : ask(api.POST("/api/v1/balancer-comparison", { body: { ...requestFor(pack), options } })));
    const title = stationId
      ? `${stationId}, at ${timeOfDay(Date.now() / 1000)}`
      : `${pack.series}S${pack.parallel}P of ${cells.find(({ id }) => id === pack.cell)?.name}`;
    setRun({ inputs, title, comparison });
  }

  return (
    <div class="start-columns" ref={holder}>
      <Card>
        <Form submitLabel="Compare" onSubmit={compare}>
          <SelectField
            label="Pack"
            hint={stationId && "From its cells’ latest state of charge. Nothing is sent to it."}
            options={[
              { value: DESCRIBED, label: "Describe one" },
              ...stations.map(({ id, battery_name }) => ({
                value: id,
                label: `${id}: ${battery_name}`,
                group: "On a station",
              })),
            ]}
            value={stationId}
            onChange={setStationId}
          />
          {!stationId && <PackFields pack={pack} cells={cells} onChange={setPack} />}
          <OptionFields choices={choices} onChange={setChoices} />
        </Form>
      </Card>
      <div class="stack" ref={output}>
        {run && run.inputs !== inputs && (
          <Notice tone="warn" title="These results are for the earlier values">
            Press Compare to bring them up to date.
          </Notice>
        )}
        {run ? (
          <Results comparison={run.comparison} title={run.title} />
        ) : (
          <Card>
            <Empty icon="balance" title="Which balancer suits this pack?">
              Press Compare to level it with a bleed resistor, a switched capacitor and four
              inductor designs, and see the time, the energy and the parts that each takes.
            </Empty>
          </Card>
        )}
      </div>
    </div>
  );
}

/** `?station=` compares that station's pack at once. */
export function BalancersPage() {
  const load = useLoad(
    (signal) => Promise.all([listCells(signal), ask(api.GET("/api/v1/stations", { signal }))]),
    [],
  );
  return (
    <Page title="Balancers" subtitle="Six designs on one pack, simulated with averaged models.">
      <Loaded load={load}>
        {([cells, stations]) => (
          <Comparer
            cells={cells}
            stations={stations.filter(({ pack }) => (pack?.series ?? 0) > 1)}
          />
        )}
      </Loaded>
    </Page>
  );
}
