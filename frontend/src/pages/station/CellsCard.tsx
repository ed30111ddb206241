import { Link } from "wouter-preact";
import {
  Badge,
  Card,
  duration,
  Facts,
  isNumber,
  millivolts,
  Progress,
  percent,
  quantity,
  type Schemas,
  sentence,
  wattHours,
} from "../../kit";
import type { Freshness } from "../../live/freshness";
import type { Station } from "../../live/status";
import { CellBars } from "./CellBars";
import { newest } from "./readings";
import { SpreadGauge } from "./SpreadGauge";
import { BalancingSettings } from "./StationSettings";
import "./cells.css";

const MODES = {
  command: "Chargedeck picks the cells",
  enable: "The board’s own, switched by Chargedeck",
  assist: "The BMS bleeds; Chargedeck eases the current",
  none: "None",
};

function Balancing({
  station,
  balancing,
}: {
  station: Station;
  balancing: Schemas["BalancingStatus"];
}) {
  const { progress_percent: progress, time_left_s: left } = balancing;
  return (
    <>
      <SpreadGauge station={station} balancing={balancing} />
      <p>{sentence(balancing.sentence)}</p>
      {isNumber(progress) && (
        <div class="stack tight">
          <Progress label="Balancing progress" fraction={progress / 100} tone="info" />
          <p class="small muted">
            {percent(progress)} done{isNumber(left) && `, about ${duration(left)} left`}
          </p>
        </div>
      )}
      <div hidden={balancing.mode === "none"}>
        <details>
          <summary>Charge moved and energy lost</summary>
          <Facts
            items={[
              ["Balancer", MODES[balancing.mode]],
              ["Energy lost, estimated", wattHours(balancing.energy_lost_wh)],
              ...balancing.moved_ah.map((moved, index): [string, string] => [
                `Into cell ${index + 1}`,
                quantity(moved * 1000, "mAh", 1),
              ]),
            ]}
          />
        </details>
        <details>
          <summary>Balancing settings</summary>
          <BalancingSettings station={station} />
        </details>
      </div>
    </>
  );
}

export function CellsCard({ station, freshness }: { station: Station; freshness: Freshness }) {
  const voltages = newest(station, freshness, "cell_voltages_v");
  if (!voltages.value || voltages.value.length < 2) return null;
  const balancing = station.control?.balancing;
  const live = freshness.condition === "live" && !voltages.age;
  const badge = voltages.age ? (
    <Badge tone="warn" icon="clock">
      {voltages.age}
    </Badge>
  ) : (
    live &&
    balancing?.active && (
      <Badge tone="info" icon="balance">
        Balancing
      </Badge>
    )
  );
  return (
    <Card title="Cells" actions={badge}>
      <CellBars station={station} voltages={voltages.value} live={live} />
      {balancing ? (
        <Balancing station={station} balancing={balancing} />
      ) : (
        <Facts items={[["Spread", millivolts(station.sample?.spread_v)]]} />
      )}
      {station.pack && (
        <Link class="small" href={`/balancers?station=${encodeURIComponent(station.id)}`}>
          Compare balancers on this pack
        </Link>
      )}
    </Card>
  );
}
