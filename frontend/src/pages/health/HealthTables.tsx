import { Link } from "wouter-preact";
import { cellStroke, Swatch } from "../../charts";
import {
  ampHours,
  Badge,
  Card,
  celsius,
  dateTime,
  milliohms,
  percent,
  type Schemas,
  scaled,
  sentence,
  Table,
} from "../../kit";

type Health = Schemas["BatteryHealth"];

export function CellsCard({ health }: { health: Health }) {
  const capacities = health.capacity?.cell_capacities_ah ?? [];
  const resistances = health.resistance?.cell_resistances_ohm ?? [];
  const length = Math.max(capacities.length, resistances.length);
  if (length < 2) return null;
  return (
    <Card title="Each cell, as last measured">
      <Table
        label="Cells"
        rows={Array.from({ length }, (_, index) => index + 1)}
        rowKey={(cell) => cell}
        columns={[
          {
            header: "Cell",
            cell: (cell) => (
              <span class="row health-cell">
                <Swatch {...cellStroke(cell)} />
                {cell}
                {health.findings.some((finding) => finding.cell === cell) && (
                  <Badge tone="warn">Weak</Badge>
                )}
              </span>
            ),
          },
          { header: "Capacity", numeric: true, cell: (cell) => ampHours(capacities[cell - 1]) },
          {
            header: "Of label",
            numeric: true,
            cell: (cell) => percent(scaled(capacities[cell - 1], 100 / health.rated_capacity_ah)),
          },
          { header: "Resistance", numeric: true, cell: (cell) => milliohms(resistances[cell - 1]) },
        ]}
      />
      {capacities.length > 0 && (
        <p class="small muted">
          A cell’s capacity is inferred from how full it began and ended the discharge.
        </p>
      )}
    </Card>
  );
}

export function MeasurementsCard({ health }: { health: Health }) {
  const rows = health.history.map((point, index) => ({ ...point, number: index + 1 })).reverse();
  return (
    <Card title="Measurements">
      <div class="health-measurements">
        <Table
          label="Measurements"
          rows={rows}
          rowKey={({ number }) => number}
          columns={[
            { header: "No.", wideOnly: true, cell: ({ number }) => number },
            {
              header: "Session",
              cell: ({ session_id, time, simulated, capacity }) => (
                <>
                  {session_id === null ? (
                    `${dateTime(time)} (deleted)`
                  ) : (
                    <Link href={`/sessions/${session_id}`}>{dateTime(time)}</Link>
                  )}{" "}
                  {simulated && <Badge>Simulated</Badge>}
                  {capacity?.caveat && <div class="small muted">{sentence(capacity.caveat)}</div>}
                </>
              ),
            },
            {
              header: "Capacity",
              numeric: true,
              cell: ({ capacity }) => ampHours(capacity?.capacity_ah),
            },
            {
              header: "Resistance",
              numeric: true,
              cell: ({ resistance }) => milliohms(resistance?.resistance_ohm),
            },
            {
              header: "Temperature",
              numeric: true,
              wideOnly: true,
              cell: ({ resistance }) => celsius(resistance?.temperature_c),
            },
          ]}
        />
      </div>
    </Card>
  );
}
