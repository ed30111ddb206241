import { useMemo } from "preact/hooks";
import { type Panel, seriesColor, TimeCharts } from "../../charts";
import { Card, celsius, isNumber, Readout, type Schemas } from "../../kit";

/** One log's voltage beside the model's, and the difference. */
export function Agreement({ comparison }: { comparison: Schemas["VoltageComparison"] }) {
  const panels = useMemo((): Panel[] => {
    const { time_s: x, measured_v, modelled_v } = comparison;
    const error = modelled_v.map((modelled, row) => 1000 * (modelled - (measured_v[row] ?? 0)));
    return [
      {
        title: "Cell voltage",
        unit: "V",
        height: 220,
        series: [
          { label: "Measured", x, y: measured_v },
          { label: "Model", x, y: modelled_v, color: seriesColor(1), dash: "dash" },
        ],
      },
      {
        title: "Error",
        unit: "mV",
        height: 130,
        minSpan: 10,
        series: [{ label: "Model − measured", x, y: error, color: seriesColor(3) }],
      },
    ];
  }, [comparison]);
  const assumed = comparison.assumed_temperature_c;
  return (
    <Card title={comparison.name}>
      <dl class="readouts cell-errors">
        <Readout label="RMS error" value={comparison.rmse_mv} unit="mV" digits={1} />
        <Readout label="Median" value={comparison.median_error_mv} unit="mV" digits={1} />
        <Readout label="Largest" value={comparison.max_error_mv} unit="mV" />
      </dl>
      {isNumber(assumed) && (
        <p class="small muted">The log has no temperature; {celsius(assumed)} was taken.</p>
      )}
      <TimeCharts name={comparison.name} panels={panels} />
    </Card>
  );
}
