import { Link } from "wouter-preact";
import {
  api,
  ask,
  dateTime,
  LinkButton,
  Notice,
  sentence,
  useCan,
  useLoad,
  useReloading,
} from "../../kit";
import type { Station } from "../../live/status";
import { fitPath } from "../cells/sources";
import { isOpen, loadSession } from "../history/session";
import { healthPath } from "./paths";

/** What the test that has just ended on an idle station found, and the way to use it. */
export function TestResult({ station }: { station: Station }) {
  const mayOperate = useCan("operator");
  const load = useLoad(
    async (signal) => {
      const query = { station_id: station.id, limit: 5 };
      const newest = await ask(api.GET("/api/v1/sessions", { params: { query }, signal }));
      const ran = newest.find(({ program }) => program);
      return ran && loadSession(ran.id, signal);
    },
    [station.id, station.session_id],
  );
  const session = load.data;
  // The station is idle a moment before the session's end is stored.
  useReloading(load, 1000, session !== undefined && isOpen(session));
  const { result, battery_id: batteryId } = session ?? {};
  if (!session || !result || !batteryId || batteryId !== station.battery_id) return null;
  // A capacity test over part of the range feeds nothing, but has still found something.
  if (!result.feeds && !result.capacity_ah) return null;
  const action = result.feeds && (
    <div class="row">
      {result.feeds === "fit" && mayOperate && (
        <LinkButton small variant="primary" href={fitPath(session.id)}>
          Fit a profile
        </LinkButton>
      )}
      <LinkButton small href={healthPath(batteryId)}>
        See its health
      </LinkButton>
    </div>
  );
  return (
    <Notice icon="chart" title={session.kind_name} action={action}>
      {sentence(result.sentence)}{" "}
      <Link href={`/sessions/${session.id}`}>{dateTime(session.ended_at)}</Link>
    </Notice>
  );
}
