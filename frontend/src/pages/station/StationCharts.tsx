import { useMemo, useState } from "preact/hooks";
import { type Limit, SessionCharts, type SessionLimits } from "../../charts";
import { Card, Empty, isNumber, LinkButton, type Maybe, Segmented } from "../../kit";
import type { Recording } from "../../live/stationFeed";
import type { Station } from "../../live/status";

function limitsOf({ pack, limits, settings, control }: Station): SessionLimits {
  const line = (label: string, value: Maybe, more?: Partial<Limit>): Limit[] =>
    isNumber(value) && Number.isFinite(value) ? [{ label, value, ...more }] : [];
  const highest = Math.min(
    control?.protection.cell_trip_voltage_v ?? Infinity,
    limits?.max_cell_voltage_v ?? Infinity,
  );
  const lowest = Math.max(
    pack?.cell_min_voltage_v ?? -Infinity,
    limits?.min_cell_voltage_v ?? -Infinity,
  );
  const byVoltage = settings.balancing?.criterion !== "soc" && control?.balancing.mode !== "none";
  const band = byVoltage ? control?.balancing : undefined;
  return {
    voltage: line("Limit", limits?.max_voltage_v),
    current: line("Limit", limits?.max_current_a),
    cells: [...line("Cell limit", highest, { keepInView: true }), ...line("Empty", lowest)],
    spread: band && [
      ...line("Start", band.start_spread_v * 1000, { tone: "warn", keepInView: true }),
      ...line("Stop", band.stop_spread_v * 1000, { tone: "neutral", keepInView: true }),
    ],
    temperature: [
      ...line("Hold", pack && settings.protection?.hold_temperature_c, {
        tone: "warn",
        keepInView: true,
      }),
      ...line("Limit", limits?.max_temperature_c),
    ],
  };
}

export function StationCharts({ station, recording }: { station: Station; recording: Recording }) {
  // A program that has ended stays on show, until something else happens on the station.
  const ended = station.state === "idle" ? (station.last_program?.id ?? null) : null;
  const [choice, choose] = useState<{ ended: number | null; showEnded: boolean }>();
  const showEnded = choice?.ended === ended ? choice.showEnded : station.activity === "resting";
  const sessionId = (showEnded ? ended : null) ?? recording.sessionId ?? ended;

  // The same limits must stay the same object, or every message would redraw the charts.
  const limitsText = JSON.stringify(limitsOf(station));
  const limits = useMemo((): SessionLimits => JSON.parse(limitsText), [limitsText]);
  const events = useMemo(
    () => recording.events.filter((event) => event.session_id === sessionId),
    [recording.events, sessionId],
  );

  return (
    <Card>
      {sessionId === null ? (
        <Empty icon="chart" title="Nothing has been recorded yet">
          The charts begin with the station’s first reading.
        </Empty>
      ) : (
        <SessionCharts
          key={sessionId}
          sessionId={sessionId}
          name={`${station.id}, session ${sessionId}${station.simulated ? " (simulated)" : ""}`}
          events={events}
          limits={limits}
          live={sessionId === recording.sessionId && sessionId !== ended ? recording : undefined}
        >
          {ended !== null && recording.sessionId !== null && recording.sessionId !== ended && (
            <Segmented
              label="Session"
              options={[
                { value: true, label: "Last program" },
                { value: false, label: "Since then" },
              ]}
              value={showEnded}
              onChange={(showEnded) => choose({ ended, showEnded })}
            />
          )}
          <LinkButton small href={`/sessions/${sessionId}`}>
            Session {sessionId}
          </LinkButton>
        </SessionCharts>
      )}
    </Card>
  );
}
