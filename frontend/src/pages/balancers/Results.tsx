import { useMemo, useState } from "preact/hooks";
import { cellStroke, Swatch, XYChart } from "../../charts";
import {
  ampHours,
  amps,
  Badge,
  Card,
  count,
  duration,
  Facts,
  millivolts,
  Notice,
  percent,
  plain,
  quantity,
  type Schemas,
  SelectField,
  Table,
} from "../../kit";

type Comparison = Schemas["Comparison"];
type Result = Schemas["BalancerResult"];

const HOURS = { label: "Time", unit: "h" };
const PREFIXES = ["", "m", "µ", "n", "p"];
const SHORTFALLS = { drained: "Drained", unfinished: "Not level" };

const WORKINGS: Record<string, string> = {
  passive: "Burns off the high cells in resistors.",
  "switched-capacitor": "Capacitors shuttle between neighbours, ever slower as they agree.",
  "adjacent-inductor": "Every cell feeds the next, low ones too, so it drains a resting pack.",
  "cell-to-pack": "The highest cell feeds the whole string.",
  "pack-to-cell": "The whole string feeds the lowest cell.",
  "cell-to-cell": "The highest cell feeds the lowest.",
};

const inHours = ({ time_s }: Result) => time_s.map((seconds) => seconds / 3600);
const spreadOf = (values: number[]) => Math.max(...values) - Math.min(...values);

/** As a part is marked: "6.4 mH", "470 nF". */
function withPrefix(value: number, unit: string): string {
  const rounded = Number(value.toPrecision(3));
  const thousands = rounded ? -Math.floor(Math.log10(rounded) / 3) : 0;
  const step = Math.min(PREFIXES.length - 1, Math.max(0, thousands));
  return `${plain(rounded * 1000 ** step)}\u00a0${PREFIXES[step]}${unit}`;
}

function Scores({ results }: { results: Result[] }) {
  const level = results.filter(({ outcome }) => outcome === "level");
  const best = (result: Result, key: "duration_s" | "energy_lost_wh", text: string) =>
    level.includes(result) && level.every((other) => other[key] >= result[key]) ? (
      <strong>{text}</strong>
    ) : (
      text
    );
  return (
    <div class="balancer-scores">
      <Table
        label="Balancers"
        rows={results}
        rowKey={({ topology }) => topology}
        columns={[
          {
            header: "Design",
            cell: (result) => (
              <>
                <span class="wide-only">
                  <Swatch {...cellStroke(results.indexOf(result) + 1)} />{" "}
                </span>
                {result.title}{" "}
                {result.outcome !== "level" && (
                  <Badge tone="warn">{SHORTFALLS[result.outcome]}</Badge>
                )}
                <div class="small muted wide-only">{WORKINGS[result.topology]}</div>
              </>
            ),
          },
          {
            header: "Time",
            numeric: true,
            cell: (result) => best(result, "duration_s", duration(result.duration_s)),
          },
          {
            header: "Energy lost",
            numeric: true,
            cell: (result) => (
              <>
                {best(result, "energy_lost_wh", quantity(result.energy_lost_wh, "Wh", 3))}
                <div class="small muted">{percent(result.energy_lost_percent, 2)}</div>
              </>
            ),
          },
          {
            header: "Final spread",
            numeric: true,
            cell: (result) => (
              <>
                {millivolts(result.final_spread_v)}
                <div class="small muted">{percent(result.final_spread_percent, 1)}</div>
              </>
            ),
          },
          {
            header: "Usable after",
            numeric: true,
            wideOnly: true,
            cell: (result) => ampHours(result.usable_charge_ah),
          },
          { header: "Switches", numeric: true, cell: (result) => result.switch_count },
        ]}
      />
    </div>
  );
}

function Curves({ results }: { results: Result[] }) {
  const [topology, setTopology] = useState(results.at(-1)?.topology);
  const spreads = useMemo(
    () =>
      results.map((result) => ({
        label: result.title,
        x: inHours(result),
        y: result.spread_v.map((spread) => 1000 * spread),
      })),
    [results],
  );
  const shown = results.find((result) => result.topology === topology) as Result;
  const cells = useMemo(
    () =>
      shown.cell_voltages_v.map((y, index) => ({
        label: `Cell ${index + 1}`,
        x: inHours(shown),
        y,
        ...cellStroke(index + 1),
      })),
    [shown],
  );
  return (
    <Card>
      <XYChart
        title="Spread, simulated"
        x={HOURS}
        y={{ label: "Highest − lowest cell", unit: "mV" }}
        series={spreads}
      />
      <SelectField
        label="Show each cell with"
        hint={WORKINGS[shown.topology]}
        options={results.map(({ topology, title }) => ({ value: topology, label: title }))}
        value={topology}
        onChange={setTopology}
      />
      <XYChart
        title={`${shown.title}, simulated`}
        x={HOURS}
        y={{ label: "Rested voltage", unit: "V" }}
        series={cells}
        height={240}
      />
    </Card>
  );
}

function Sizing({ results }: { results: Result[] }) {
  return (
    <Card title="Sizing of the inductor designs">
      <div class="grid balancer-sizing">
        {results.map(
          ({ topology, title, sizing }) =>
            sizing && (
              <section key={topology} class="stack tight" aria-label={title}>
                <h3>{title}</h3>
                <Facts
                  items={[
                    [
                      "Inductors",
                      `${sizing.inductor_count} × ${withPrefix(sizing.inductance_h, "H")}`,
                    ],
                    ["Duty", percent(100 * sizing.duty, 1)],
                    ["On time", withPrefix(sizing.on_time_s, "s")],
                    ["Peak current", amps(sizing.peak_current_a)],
                    ["Mean source current", amps(sizing.average_current_a)],
                    ["Snubber", withPrefix(sizing.snubber_capacitance_f, "F")],
                  ]}
                />
              </section>
            ),
        )}
      </div>
      <p class="small muted">At the cells’ mean starting voltage.</p>
    </Card>
  );
}

export function Results({ comparison, title }: { comparison: Comparison; title: string }) {
  const { results, cell_voltages_v: voltages, cell_soc_percent: socs } = comparison;
  const alreadyLevel = results.every((one) => one.outcome === "level" && one.duration_s === 0);
  return (
    <>
      <Card title={title} actions={<Badge>Simulated</Badge>}>
        <p>
          {count(voltages.length, "cell")} start {millivolts(spreadOf(voltages))} and{" "}
          {percent(spreadOf(socs), 1)} of charge apart, with {ampHours(comparison.usable_charge_ah)}{" "}
          usable.
        </p>
        {alreadyLevel ? (
          <Notice tone="good" title="This pack is already level">
            No design has anything to do. To compare them, tighten the goal or describe a pack.
          </Notice>
        ) : (
          <>
            <Scores results={results} />
            <p class="small muted">
              Bold is the best of those that got level. The pack rests meanwhile. Losses are also
              given as a share of the pack’s energy, and spreads in state of charge.
            </p>
          </>
        )}
      </Card>
      {!alreadyLevel && <Curves results={results} />}
      <Sizing results={results} />
    </>
  );
}
