/** The standard charts of a session, from whichever columns it has. */

import { isNumber, words } from "../kit/format";
import { cellStroke, seriesColor } from "./palette";
import type { Columns, Limit, Panel, Series, Values } from "./types";

export type SessionLimits = Partial<
  Record<"voltage" | "current" | "cells" | "spread" | "temperature", Limit[]>
>;

const SETPOINT = { color: "var(--muted)", dash: "dash", stepped: true } as const;
const OTHER_ESTIMATE_COLORS = [1, 3, 4, 5, 6, 7].map(seriesColor);

function spreadMv(cells: Values[]): Values {
  return (cells[0] ?? []).map((_, row) => {
    let [low, high] = [Infinity, -Infinity];
    for (const cell of cells) {
      const voltage = cell[row];
      if (!isNumber(voltage)) return null;
      low = Math.min(low, voltage);
      high = Math.max(high, voltage);
    }
    return (high - low) * 1000;
  });
}

export function sessionPanels(
  columns: Columns,
  limits: SessionLimits = {},
  socSeries: Series[] = [],
): Panel[] {
  const shared = { x: columns.time_s ?? [], flags: columns.flags };
  const line = (name: string, label: string, style: Partial<Series>): Series[] => {
    const y = columns[name];
    return y?.some(isNumber) ? [{ ...shared, label, y, ...style }] : [];
  };
  /** The part of each column's name that `pattern` captures, with numbers in their order. */
  const matching = (pattern: RegExp) =>
    Object.keys(columns)
      .flatMap((name) => pattern.exec(name)?.[1] ?? [])
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));

  const cells = matching(/^cell_(\d+)_v$/).flatMap((cell) =>
    line(`cell_${cell}_v`, `Cell ${cell}`, cellStroke(Number(cell))),
  );
  const several = cells.length > 1;
  const sensors = matching(/^temperature_(\d+)_c$/).flatMap((sensor) =>
    line(`temperature_${sensor}_c`, `Sensor ${sensor}`, cellStroke(Number(sensor))),
  );
  const estimates = matching(/^soc_(?!std_)(.+)_percent$/).flatMap((name, index) =>
    line(`soc_${name}_percent`, words(name), {
      color: OTHER_ESTIMATE_COLORS[index % OTHER_ESTIMATE_COLORS.length],
    }),
  );
  const twoDeviations = columns.soc_std_percent?.map((value) => value && 2 * value);

  const peakCurrentA = columns.current_a?.reduce(
    (peak: number, value) => Math.max(peak, Math.abs(value ?? 0)),
    0,
  );

  const panels: Panel[] = [
    {
      title: "Voltage",
      unit: "V",
      minSpan: 0.05,
      limits: several ? limits.voltage : limits.cells,
      series: [
        ...line("voltage_v", "Measured", { color: seriesColor(0) }),
        ...line("set_voltage_v", "Setpoint", SETPOINT),
      ],
    },
    {
      title: "Current",
      unit: "A",
      minSpan: Math.min(0.1, peakCurrentA || 0.1),
      limits: limits.current,
      series: [
        ...line("current_a", "Measured", { color: seriesColor(1) }),
        ...line("set_current_a", "Setpoint", SETPOINT),
      ],
    },
    {
      title: "State of charge",
      unit: "%",
      minSpan: 5,
      bounds: [0, 100],
      series: [
        ...line("soc_percent", "Estimate", { color: seriesColor(2), uncertainty: twoDeviations }),
        ...estimates,
        ...line("bms_soc_percent", "Device’s own", { color: "var(--muted)", dash: "dot" }),
        ...socSeries,
      ],
    },
    {
      title: "Cell voltages",
      unit: "V",
      minSpan: 0.03,
      height: 210,
      limits: limits.cells,
      series: several ? cells : [],
    },
    {
      title: "Cell spread",
      unit: "mV",
      minSpan: 20,
      bounds: [0, Infinity],
      height: 140,
      limits: limits.spread,
      series: several
        ? [
            {
              ...shared,
              label: "Measured",
              color: seriesColor(6),
              y: spreadMv(cells.map(({ y }) => y)),
            },
          ]
        : [],
    },
    {
      title: "Temperature",
      unit: "°C",
      minSpan: 4,
      height: 140,
      limits: limits.temperature,
      series:
        sensors.length > 1
          ? sensors
          : line("temperature_c", "Temperature", { color: seriesColor(5) }),
    },
    {
      title: "Duty cycle",
      unit: "%",
      minSpan: 5,
      height: 140,
      series: line("duty", "Duty cycle", {
        color: seriesColor(3),
        y: columns.duty?.map((duty) => duty && duty * 100),
      }),
    },
  ];
  return panels.filter((panel) => panel.series.length);
}
