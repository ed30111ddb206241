import { cellStroke, DASH_PATTERNS } from "../../charts/palette";
import { isNumber, percent, quantity, volts } from "../../kit";
import type { Station } from "../../live/status";

const SCALE_STEP_V = 0.02;
const LEAST_MARGIN_V = 0.03;

/** Cell 0 is the whole pack. */
function transferOf({ sample, control }: Station) {
  const reported = isNumber(sample?.balance_source) || isNumber(sample?.balance_sink);
  const { source, sink } = reported
    ? { source: sample.balance_source, sink: sample.balance_sink }
    : (control?.balancing ?? {});
  return isNumber(source) || isNumber(sink) ? { source: source ?? 0, sink: sink ?? 0 } : undefined;
}

const nameOf = (cell: number) => (cell ? `cell ${cell}` : "the pack");

/** In the colour and the dashes of the cell's line on the charts. */
function Bar({ cell, share }: { cell: number; share: number }) {
  const { color, dash } = cellStroke(cell);
  const line = { x2: `${100 * share}%`, y1: "50%", y2: "50%", stroke: color };
  return (
    <svg class="cell-bar" aria-hidden="true">
      <line {...line} opacity={0.35} />
      <line {...line} stroke-dasharray={DASH_PATTERNS[dash]} />
    </svg>
  );
}

/** Each cell's voltage on a scale that fits their spread, and which cell feeds which. */
export function CellBars(props: { station: Station; voltages: (number | null)[]; live: boolean }) {
  const { station, voltages, live } = props;
  const known = voltages.filter(isNumber);
  const [lowest, highest] = [Math.min(...known), Math.max(...known)];
  const margin = Math.max(LEAST_MARGIN_V, (highest - lowest) / 3);
  const from = Math.floor((lowest - margin) / SCALE_STEP_V) * SCALE_STEP_V;
  const to = Math.ceil((highest + margin / 2) / SCALE_STEP_V) * SCALE_STEP_V;
  const transfer = live ? transferOf(station) : undefined;
  const bleeding = live
    ? (station.sample?.balancing_cells ?? station.control?.balancing.bleeding)
    : [];

  function roleOf(cell: number) {
    if (cell === transfer?.source) return "gives";
    if (cell === transfer?.sink) return "takes";
    return bleeding?.includes(cell)
      ? transfer || station.capabilities.balancer_switch
        ? "active"
        : "bleeds"
      : "";
  }

  return (
    <div class="stack tight">
      <div class="cell-bars">
        {transfer && transfer.source > 0 && transfer.sink > 0 && (
          <div
            class="cell-flow"
            data-upward={transfer.sink < transfer.source}
            style={{
              gridRow: `${Math.min(transfer.source, transfer.sink)} / ${Math.max(transfer.source, transfer.sink) + 1}`,
            }}
          />
        )}
        <ol
          class="plain-list"
          aria-label="Cells"
          style={{ gridRow: `1 / span ${voltages.length}` }}
        >
          {voltages.map((voltage, index) => (
            <li key={index}>
              <span class="muted number">
                <span class="visually-hidden">Cell </span>
                {index + 1}
              </span>
              <Bar
                cell={index + 1}
                share={isNumber(voltage) ? (voltage - from) / (to - from) : 0}
              />
              <strong class="number reading">{volts(voltage)}</strong>
              <span class="muted number">
                {station.pack && percent(station.sample?.cell_soc_percent?.[index])}
              </span>
              <span class="cell-role">{roleOf(index + 1)}</span>
            </li>
          ))}
        </ol>
      </div>
      <p class="small muted">
        {known.length > 0 && `Bars run from ${quantity(from, "V", 2)} to ${quantity(to, "V", 2)}.`}
        {transfer && ` Charge moves from ${nameOf(transfer.source)} to ${nameOf(transfer.sink)}.`}
      </p>
    </div>
  );
}
