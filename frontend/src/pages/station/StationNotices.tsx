import { toStation } from "../../api/stations";
import {
  api,
  ask,
  Button,
  duration,
  ErrorNotice,
  Notice,
  NotPermitted,
  recentMoment,
  sentence,
  useAction,
  useCan,
} from "../../kit";
import type { Freshness } from "../../live/freshness";
import { openAlarms, type Station } from "../../live/status";
import { quantityName } from "./readings";

function ConditionNotice({ station, freshness }: { station: Station; freshness: Freshness }) {
  const age =
    freshness.ageS === null
      ? "Nothing has been read yet."
      : `The values below are ${duration(freshness.ageS)} old.`;
  const running = station.state !== "idle";
  if (freshness.condition === "offline") {
    return (
      <Notice broken tone="neutral" icon="offline" title="This station’s bridge is not connected">
        {age} Check that <code>chargedeck bridge</code> is running and can reach this server.
        {running &&
          ` A bridge that still runs switches the output off within ${duration(station.lease_s)}; if its computer is down, switch the charger off by hand.`}
      </Notice>
    );
  }
  const silent = station.sample?.silent.join(", ");
  if (freshness.condition === "stale") {
    return (
      <Notice broken tone="warn" icon="clock" title="The readings are stale">
        {age} {silent ? `The bridge gets no answer from ${silent}.` : "No new ones are arriving."}{" "}
        Check the cable and the board’s power.
      </Notice>
    );
  }
  const suspect = station.sample?.suspect.map(quantityName).join(", ");
  if (freshness.condition !== "live" || !suspect) return null;
  return (
    <Notice tone="warn" title={`Implausible reading: ${suspect.toLowerCase()}`}>
      It is recorded, but kept out of control and of the state of charge. Check the sensor’s wiring.
    </Notice>
  );
}

function Alarms({ station, freshness }: { station: Station; freshness: Freshness }) {
  // Without readings from every device, nobody knows whether a cause is still there.
  const inSight = freshness.condition === "live" && !station.sample?.silent.length;
  const mayOperate = useCan("operator");
  const acknowledge = useAction((code: string) =>
    ask(
      api.POST("/api/v1/stations/{station_id}/acknowledge", {
        ...toStation(station.id),
        body: { code },
      }),
    ),
  );
  return (
    <>
      {openAlarms(station).map((alarm) => (
        <Notice
          key={`${alarm.source} ${alarm.code} ${alarm.cell}`}
          tone={alarm.severity === "fault" ? "danger" : "warn"}
          title={sentence(alarm.message)}
          action={
            mayOperate &&
            alarm.source === "supervisor" &&
            !alarm.acknowledged && (
              <Button small busy={acknowledge.busy} onClick={() => acknowledge.run(alarm.code)}>
                Acknowledge
              </Button>
            )
          }
        >
          <span class="small">
            {alarm.severity === "fault" ? "Fault" : "Warning"}
            {alarm.time !== null && ` since ${recentMoment(alarm.time)}`}
            {alarm.acknowledged && " · acknowledged"}
            {!alarm.active && inSight && " · its cause has gone"}
            {alarm.severity === "fault" &&
              station.state === "fault" &&
              " · nothing restarts until you press Resume"}
          </span>
        </Notice>
      ))}
      <ErrorNotice error={acknowledge.error} dismiss={acknowledge.reset} />
    </>
  );
}

export function StationNotices({ station, freshness }: { station: Station; freshness: Freshness }) {
  return (
    <>
      <ConditionNotice station={station} freshness={freshness} />
      <Alarms station={station} freshness={freshness} />
      {station.catching_up && (
        <Notice icon="refresh" title="Catching up">
          Samples from an outage are being stored, so the charts and the state of charge lag for
          now.
        </Notice>
      )}
      {station.read_only ? (
        <Notice icon="eye" title="This station is read-only">
          It is watched and recorded, and nothing is sent to it. To control it, add{" "}
          <code>[station.limits]</code> to its bridge file and restart the bridge.
        </Notice>
      ) : (
        <NotPermitted role="operator" to="start, stop or change a charge" />
      )}
    </>
  );
}
