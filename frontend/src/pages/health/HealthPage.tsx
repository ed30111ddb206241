import { Link, useParams } from "wouter-preact";
import { stationPath } from "../../api/stations";
import {
  ampHours,
  api,
  ask,
  Badge,
  Card,
  count,
  Empty,
  isNumber,
  LinkButton,
  Loaded,
  MISSING,
  Notice,
  Page,
  percent,
  quantity,
  Readout,
  type Schemas,
  scaled,
  sentence,
  useCan,
  useLoad,
} from "../../kit";
import { cellPath } from "../cells/profile";
import { HealthCharts } from "./HealthCharts";
import { CellsCard, MeasurementsCard } from "./HealthTables";
import "./health.css";

type Health = Schemas["BatteryHealth"];
type Battery = Schemas["BatteryView"];

const FINDINGS: Record<string, string> = {
  "far-under-label": "Far under its label",
  "under-label": "Under its label",
  "weak-capacity": "A weak cell",
  "weak-resistance": "A cell of high resistance",
  "resistance-grown": "Its resistance has grown",
};

function Verdict({ health, battery }: { health: Health; battery: Battery }) {
  const { capacity, resistance, resistance_health_percent: resistanceHealth } = health;
  const cellsRead = capacity?.cell_capacities_ah.length || resistance?.cell_resistances_ohm.length;
  const weakCell = health.weak_cell ? `Cell ${health.weak_cell}` : cellsRead ? "None" : MISSING;
  const simulated = health.history.some((point) => point.simulated);
  return (
    <Card title="Health" actions={simulated && <Badge>Simulated</Badge>}>
      <dl class="readouts">
        <Readout
          label="Capacity"
          value={capacity?.capacity_ah}
          unit="Ah"
          note={
            capacity ? `Discharged at ${quantity(capacity.c_rate, "C")}` : "Needs a full discharge"
          }
        />
        <Readout
          label="Of its label"
          value={health.capacity_health_percent}
          unit="%"
          digits={0}
          note={`Rated ${ampHours(health.rated_capacity_ah)}`}
        />
        <Readout
          label="Resistance"
          value={scaled(resistance?.resistance_ohm, 1000)}
          unit="mΩ"
          note={
            resistance ? `From ${count(resistance.steps, "current step")}` : "Needs a current step"
          }
        />
        {battery.series > 1 && (
          <Readout
            label="Weak cell"
            value={weakCell}
            note={cellsRead ? `Of ${battery.series} in series` : "Needs each cell’s voltage"}
          />
        )}
      </dl>
      {capacity?.caveat && (
        <Notice title="This capacity may read low">{sentence(capacity.caveat)}</Notice>
      )}
      <p class="small muted">
        {isNumber(resistanceHealth) &&
          `By resistance its health is ${percent(resistanceHealth)}, where 0 is twice the first reading. `}
        The state of charge follows the {health.followed_capacities_ah ? "measured" : "described"}{" "}
        capacity.
      </p>
    </Card>
  );
}

export function HealthPage() {
  const path = { battery_id: Number(useParams().id) };
  const mayOperate = useCan("operator");
  const load = useLoad(
    (signal) =>
      Promise.all([
        ask(api.GET("/api/v1/batteries/{battery_id}", { params: { path }, signal })),
        ask(api.GET("/api/v1/batteries/{battery_id}/health", { params: { path }, signal })),
      ]),
    [],
  );
  const battery = load.data?.[0];
  const start = battery?.station_id && mayOperate && `${stationPath(battery.station_id)}/start`;
  const tests = start && (
    <>
      <LinkButton href={`${start}?program=capacity-test`}>Test capacity…</LinkButton>
      <LinkButton href={`${start}?program=resistance-test`}>Test resistance…</LinkButton>
    </>
  );
  const firstStep = mayOperate && (
    <>
      {tests || <LinkButton href="/batteries">Put it on a station</LinkButton>}
      <LinkButton icon="upload" href="/import">
        Import a log
      </LinkButton>
    </>
  );
  return (
    <Page
      title={battery?.name ?? "Battery health"}
      subtitle={
        battery && (
          <>
            {battery.series}S{battery.parallel}P of{" "}
            <Link href={cellPath(battery.cell)}>{battery.cell}</Link> ·{" "}
            <Link href={`/history?battery_id=${battery.id}`}>Its sessions</Link>
          </>
        )
      }
      back={{ href: "/batteries", label: "Back to the batteries" }}
      actions={Boolean(load.data?.[1].history.length) && tests}
    >
      <Loaded load={load}>
        {([battery, health]) =>
          health.history.length ? (
            <>
              {health.findings.map(({ code, message }) => (
                <Notice
                  key={code}
                  tone={code === "far-under-label" ? "danger" : "warn"}
                  title={FINDINGS[code]}
                >
                  {message}
                </Notice>
              ))}
              <Verdict health={health} battery={battery} />
              <HealthCharts health={health} series={battery.series} />
              <div class="grid health-charts">
                <CellsCard health={health} />
                <MeasurementsCard health={health} />
              </div>
            </>
          ) : (
            <Card>
              <Empty icon="chart" title="Its health has not been measured yet" action={firstStep}>
                A discharge from full to empty gives its capacity, and a step in the current its
                resistance. A session on a station is measured as it ends; for an imported log,
                press “Add to battery health” on its page.
              </Empty>
            </Card>
          )
        }
      </Loaded>
    </Page>
  );
}
