/** Every station in brief. It is kept on every page, for the tab's title. */

import { count, isNumber, percent } from "../kit/format";
import { Signal } from "../kit/signal";
import { titleStatus } from "../kit/title";
import { followedStation, latestMessage, link } from "./connection";
import { arrivalNow, type Freshness, freshnessOf, type Received } from "./freshness";
import { useRefresh } from "./refresh";
import { type Brief, openAlarms } from "./status";

const IN_TITLE = 3;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Null until the server has said which stations there are. */
export const briefs = new Signal<ReadonlyMap<string, Received<Brief>> | null>(null);

/** The first overview on a connection lists every station, and later ones may list only some. */
let listed = false;

export type Entry = { station: Brief; freshness: Freshness };

function entries(): Entry[] {
  return [...(briefs.value?.values() ?? [])]
    .map((received) => ({
      station: received.station,
      freshness: freshnessOf(received, link.value === "live"),
    }))
    .sort((a, b) => byName(a.station.id, b.station.id));
}

function retitle() {
  if (link.value !== "live")
    return titleStatus.set(link.value === "connecting" ? "" : "Not connected");
  const all = entries();
  const alarms = all.reduce((sum, { station }) => sum + openAlarms(station).length, 0);
  const followed = all.filter(({ station }) => station.id === followedStation.value);
  const busy = all.filter(
    ({ station }) => station.state !== "idle" || station.activity !== "resting",
  );
  const few = all.length > IN_TITLE ? [] : all;
  const shown = [followed, busy].find((some) => some.length) ?? few;
  const levels = shown.map(({ station, freshness }) =>
    freshness.condition === "live"
      ? isNumber(station.sample?.soc_percent) && percent(station.sample.soc_percent)
      : freshness.condition,
  );
  const parts = [
    alarms && `⚠ ${count(alarms, "alarm")}`,
    ...(levels.length > IN_TITLE ? [`${levels.length} active`] : levels),
  ];
  titleStatus.set(parts.filter(Boolean).join(" · "));
}

latestMessage.subscribe(() => {
  const message = latestMessage.value;
  if (message.type === "overview") {
    const known = new Map(listed ? briefs.value : null);
    const arrival = arrivalNow();
    for (const station of message.stations) known.set(station.id, { station, arrival });
    for (const id of message.removed) known.delete(id);
    listed = true;
    briefs.set(known);
  }
  if (message.type !== "station") retitle();
});
followedStation.subscribe(retitle);
link.subscribe(() => {
  listed &&= link.value === "live";
  retitle();
});

/** In order of name; undefined until they are known. */
export function useStations() {
  useRefresh(briefs, 500);
  return briefs.value ? entries() : undefined;
}
