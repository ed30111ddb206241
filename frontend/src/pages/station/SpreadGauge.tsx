import { isNumber, millivolts, quantity, type Schemas } from "../../kit";
import type { Station } from "../../live/status";

const CORRECTION_WORTH_SAYING_V = 0.003;

/** The spread against the band in which balancing starts and stops. */
export function SpreadGauge({
  station,
  balancing,
}: {
  station: Station;
  balancing: Schemas["BalancingStatus"];
}) {
  const settings = station.settings.balancing;
  const bySoc = settings?.criterion === "soc";
  const unit = bySoc ? "%" : "mV";
  const measuredV = station.sample?.spread_v;
  const spreadV = balancing.spread_v ?? measuredV;
  const corrected =
    !bySoc && Math.abs((spreadV ?? 0) - (measuredV ?? 0)) >= CORRECTION_WORTH_SAYING_V;
  const spread = bySoc ? balancing.spread_percent : isNumber(spreadV) ? spreadV * 1000 : null;
  const stop = bySoc ? (settings.stop_spread_percent ?? 0) : balancing.stop_spread_v * 1000;
  const start = bySoc ? (settings.start_spread_percent ?? 0) : balancing.start_spread_v * 1000;
  const full = start * Math.max(2, Math.ceil(((spread ?? 0) * 1.05) / start));
  const along = (value: number) => `${(100 * value) / full}%`;
  return (
    <div class="stack tight">
      <p>
        Spread <strong class="number reading">{quantity(spread, unit)}</strong>
        {corrected && <span class="small muted"> corrected, {millivolts(measuredV)} measured</span>}
      </p>
      <div class="gauge" aria-hidden="true">
        <span data-tone="good" style={{ width: along(stop) }} />
        <span data-tone="neutral" style={{ width: along(start - stop) }} />
        <span data-tone="warn" style={{ flex: 1 }} />
        {spread !== null && <i style={{ left: along(spread) }} />}
      </div>
      <p class="small muted">
        {balancing.mode === "none"
          ? `The marks are at ${quantity(stop, unit)} and ${quantity(start, unit)}.`
          : `Balancing starts above ${quantity(start, unit)} and stops at ${quantity(stop, unit)}.`}
      </p>
    </div>
  );
}
