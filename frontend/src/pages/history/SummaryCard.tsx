import { Link } from "wouter-preact";
import { phaseLook } from "../../charts";
import {
  Card,
  type Column,
  count,
  dateTime,
  duration,
  Facts,
  isNumber,
  type Maybe,
  MISSING,
  millivolts,
  Notice,
  percent,
  Readout,
  type Schemas,
  sentence,
  Table,
  volts,
  Warnings,
  words,
} from "../../kit";
import { amount, inReadableUnit, movedAh } from "./amounts";
import { type SessionDetail, STATES } from "./session";

type Event = Schemas["EventView"];
type Step = Schemas["StepSummary"];
type ImportSource = { file: string; format: string; warnings: string[]; dated: boolean };

const sourceOf = (session: SessionDetail) => session.details.source as ImportSource | undefined;

const change = (show: (value: Maybe) => string, start: Maybe, end: Maybe) =>
  `${show(start)} → ${show(end)}`;

/** The supervisor's own sentence where it left one, and otherwise the reason's code in words. */
export function Ending({ session, events }: { session: SessionDetail; events: Event[] }) {
  const reason = session.end_reason;
  if (!reason) return null;
  const said = events.findLast(({ code, data }) => code !== "step" && data.reason === reason);
  const ending = sentence(said?.message ?? words(reason));
  const found = session.result?.sentence;
  return (
    <Notice tone={STATES[session.state]} title="Why it ended">
      {ending}
      {said?.actor && ` By ${said.actor}.`} {found?.replace(ending, "")}
    </Notice>
  );
}

export function SummaryCard({ session: { summary } }: { session: SessionDetail }) {
  return (
    <Card title="Summary">
      <dl class="readouts">
        <Readout
          label="Duration"
          value={duration(summary.duration_s)}
          note={summary.gap_s ? `${duration(summary.gap_s)} not recorded` : undefined}
        />
        <Readout
          label="Charged"
          {...inReadableUnit(summary.charged_ah, "Ah", movedAh(summary))}
          note={amount(summary.charged_wh, "Wh", movedAh(summary))}
        />
        <Readout
          label="Discharged"
          {...inReadableUnit(summary.discharged_ah, "Ah", movedAh(summary))}
          note={amount(summary.discharged_wh, "Wh", movedAh(summary))}
        />
        <Readout label="Peak current" {...inReadableUnit(summary.peak_current_a, "A")} />
        <Readout label="Peak temperature" value={summary.peak_temperature_c} unit="°C" />
        {isNumber(summary.end_spread_v) && (
          <Readout
            label="Cell spread"
            value={summary.end_spread_v * 1000}
            unit="mV"
            note={`${millivolts(summary.start_spread_v)} at the start`}
          />
        )}
      </dl>
    </Card>
  );
}

export function AboutCard({ session }: { session: SessionDetail }) {
  const { summary, battery_id, station_id } = session;
  const source = sourceOf(session);
  const undated = source && !source.dated;
  return (
    <Card title="About">
      {session.notes && <p class="history-notes">{session.notes}</p>}
      <Facts
        items={[
          ["Kind", session.kind_name],
          source && ["File", `${source.file} (${source.format})`],
          battery_id !== null && [
            "Battery",
            <Link key="battery" href={`/history?battery_id=${battery_id}`}>
              {session.battery_name}
            </Link>,
          ],
          station_id !== null && [
            "Station",
            <Link key="station" href={`/stations/${station_id}`}>
              {station_id}
            </Link>,
          ],
          [undated ? "Imported" : "Started", dateTime(session.started_at)],
          !undated && session.ended_at !== null && ["Ended", dateTime(session.ended_at)],
          session.started_by !== null && [
            source ? "Imported by" : "Started by",
            session.started_by,
          ],
          ["Voltage", change(volts, summary.start_voltage_v, summary.end_voltage_v)],
          isNumber(summary.end_soc_percent) && [
            "State of charge",
            change(percent, summary.start_soc_percent, summary.end_soc_percent),
          ],
          ["Recorded", count(session.sample_count, "sample")],
        ]}
      />
      {source && <Warnings title="Noted on import" warnings={source.warnings} />}
    </Card>
  );
}

export function StepsCard({ session }: { session: SessionDetail }) {
  const steps = (session.summary.steps ?? []).filter((step) => step.duration_s > 0);
  if (!steps.length) return null;
  const phase: Column<Step> = {
    header: "Phase",
    cell: (step) => (step.phase ? phaseLook(step.phase).label : MISSING),
  };
  const columns: Column<Step>[] = [
    { header: "Step", cell: (step) => step.step ?? MISSING },
    ...(steps.some((step) => step.phase) ? [phase] : []),
    { header: "Time", numeric: true, cell: (step) => duration(step.duration_s) },
    {
      header: "Net charge",
      numeric: true,
      cell: (step) => amount(step.net_ah, "Ah", movedAh(session.summary)),
    },
  ];
  return (
    <Card title="Time per step">
      <div class="history-steps">
        <Table
          label="Steps"
          columns={columns}
          rows={steps}
          rowKey={(step) => `${step.step} ${step.phase}`}
        />
      </div>
    </Card>
  );
}
