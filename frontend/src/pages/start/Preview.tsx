import { useMemo } from "preact/hooks";
import { toStation } from "../../api/stations";
import { TimeCharts } from "../../charts";
import { sessionPanels } from "../../charts/sessionPanels";
import {
  api,
  ask,
  Card,
  duration,
  Loaded,
  Notice,
  Readout,
  type Schemas,
  sentence,
  useLoad,
} from "../../kit";

export type Program = Schemas["PreviewRequest"]["program"];

function Prediction({ preview }: { preview: Schemas["Preview"] }) {
  const panels = useMemo(() => {
    const { time_s, voltage_v, current_a, soc_percent, temperature_c } = preview;
    return sessionPanels({ time_s, voltage_v, current_a, soc_percent, temperature_c }).map(
      (panel) => ({
        ...panel,
        height: 120,
        series: panel.series.map((series) => ({ ...series, label: "Predicted" })),
      }),
    );
  }, [preview]);
  return (
    <>
      <dl class="readouts">
        <Readout
          label="Duration"
          value={`${preview.complete ? "" : "over "}${duration(preview.duration_s)}`}
        />
        <Readout label="Charge" value={preview.charge_ah} unit="Ah" />
        <Readout label="Energy" value={preview.energy_wh} unit="Wh" />
        <Readout label="Ends at" value={preview.soc_percent.at(-1)} unit="%" digits={0} />
      </dl>
      {preview.note && <Notice>{sentence(preview.note)}</Notice>}
      <ol class="steps">
        {preview.step_labels.map((label, index) => (
          <li key={index}>{label}</li>
        ))}
      </ol>
      {panels.length > 0 && <TimeCharts name="Predicted by simulation" panels={panels} />}
    </>
  );
}

/** What a program would do to the station's battery from where it is now. */
export function Preview({
  stationId,
  program,
}: {
  stationId: string;
  program: Program | undefined;
}) {
  const load = useLoad(
    async (signal) =>
      program
        ? ask(
            api.POST("/api/v1/stations/{station_id}/preview", {
              ...toStation(stationId),
              body: { program },
              signal,
            }),
          )
        : null,
    [stationId, JSON.stringify(program)],
    { delayMs: 400 },
  );
  return (
    <Card
      title="Preview"
      actions={
        <span class="small muted" aria-busy={load.loading}>
          {load.loading ? "Simulating…" : "Simulated from the battery’s model"}
        </span>
      }
    >
      <Loaded load={load}>
        {(preview) =>
          preview ? (
            <Prediction preview={preview} />
          ) : (
            <p class="muted">Choose a program that can run here, with values in range.</p>
          )
        }
      </Loaded>
    </Card>
  );
}
