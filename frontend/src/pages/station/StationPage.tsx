import { useParams } from "wouter-preact";
import { Card, Empty, EventList, LinkButton, Loading, Page, type Schemas } from "../../kit";
import { useTitle } from "../../kit/title";
import { useStationFeed } from "../../live/stationFeed";
import { TestResult } from "../health/TestResult";
import { BatteryCard } from "./BatteryCard";
import { CellsCard } from "./CellsCard";
import { DevicesCard } from "./DevicesCard";
import { Glance } from "./Glance";
import { SetpointsCard } from "./SetpointsCard";
import { StationBar, StationMarks } from "./StationBar";
import { StationCharts } from "./StationCharts";
import { StationNotices } from "./StationNotices";
import { EstimatorSettings, ProtectionSettings } from "./StationSettings";
import "./station.css";

function ProgramCard({ control }: { control: Schemas["ControlStatus"] }) {
  return (
    <Card title="Program">
      <ol class="steps">
        {control.steps.map((step, index) => (
          <li key={index} aria-current={index + 1 === control.step ? "step" : undefined}>
            {step}
          </li>
        ))}
      </ol>
    </Card>
  );
}

export function StationPage() {
  const id = useParams().id as string;
  const feed = useStationFeed(id);
  useTitle(id);
  if (feed === "unknown") {
    return (
      <Page title={id}>
        <Empty
          title="There is no such station"
          action={<LinkButton href="/">See all stations</LinkButton>}
        >
          It appears here as soon as its bridge connects.
        </Empty>
      </Page>
    );
  }
  if (!feed) return <Loading />;

  const { station, freshness, recording } = feed;
  const { control } = station;
  const active = control && station.state !== "idle";
  return (
    <div class="stack" data-condition={freshness.condition}>
      <StationBar station={station} freshness={freshness} />
      <div class="row narrow-only">
        <StationMarks station={station} />
      </div>
      <StationNotices station={station} freshness={freshness} />
      {station.state === "idle" && <TestResult station={station} />}
      <Glance station={station} freshness={freshness} />
      <div class="station-columns">
        <div class="stack station-controls">
          {active ? (
            <SetpointsCard key="setpoints" station={station} control={control} />
          ) : (
            <BatteryCard key="battery" station={station} />
          )}
          <CellsCard station={station} freshness={freshness} />
          {active && <ProgramCard control={control} />}
        </div>
        <div class="stack station-record">
          <StationCharts station={station} recording={recording} />
          <Card title="Events">
            <EventList events={recording.events} />
          </Card>
        </div>
        <div class="stack station-setup">
          {active && <BatteryCard station={station} />}
          {control && (
            <Card title="Settings">
              <div>
                <details>
                  <summary>Protection</summary>
                  <ProtectionSettings station={station} />
                </details>
                <details>
                  <summary>State-of-charge estimators</summary>
                  <EstimatorSettings station={station} />
                </details>
              </div>
            </Card>
          )}
          <DevicesCard station={station} />
        </div>
      </div>
    </div>
  );
}
