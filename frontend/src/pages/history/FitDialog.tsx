import { useMemo, useState } from "preact/hooks";
import { XYChart } from "../../charts";
import {
  ampHours,
  api,
  ask,
  Button,
  Dialog,
  Facts,
  Form,
  JobProgress,
  NumberField,
  quantity,
  type Schemas,
  SelectField,
  saveFile,
  TextField,
  useJob,
} from "../../kit";
import { Warnings } from "./SummaryCard";
import { hasPack, movedAh, type SessionDetail, useRecentSessions } from "./session";

type FitResult = Schemas["FitResult"];

const NONE = 0;
/** Up to this rate, a test is taken for the slow one. */
const SLOW_C_RATE = 0.35;
const CHEMISTRIES = [
  { value: "li-ion", label: "Li-ion" },
  { value: "lfp", label: "LiFePO4" },
  { value: "nimh", label: "NiMH" },
  { value: "lead-acid", label: "Lead-acid" },
] as const;

const idOf = (name: string) =>
  name
    .normalize("NFKD")
    .toLowerCase()
    .match(/[a-z0-9]+/g)
    ?.join("-")
    .slice(0, 64) ?? "fitted-cell";

function Agreement({ comparison }: { comparison: FitResult["comparisons"][number] }) {
  const series = useMemo(() => {
    const x = comparison.time_s.map((seconds) => seconds / 3600);
    return [
      { label: "Measured", x, y: comparison.measured_v },
      { label: "Model", x, y: comparison.modelled_v },
    ];
  }, [comparison]);
  const title = `${comparison.name}: ${quantity(comparison.rmse_mv, "mV")} RMS error`;
  return (
    <XYChart
      title={title}
      x={{ label: "Time", unit: "h" }}
      y={{ label: "Cell voltage", unit: "V" }}
      series={series}
      height={220}
    />
  );
}

function Fitted({
  result: { profile, comparisons, notes },
  onBack,
}: {
  result: FitResult;
  onBack: () => void;
}) {
  const download = () =>
    saveFile(
      `${profile.id}.json`,
      new Blob([JSON.stringify(profile)], { type: "application/json" }),
    );
  return (
    <>
      <Facts
        items={[
          ["Profile", `${profile.name} (${profile.id})`],
          ["One cell's capacity", ampHours(profile.capacity_ah)],
        ]}
      />
      <Warnings title="About this fit" warnings={notes} />
      {comparisons.map((comparison) => (
        <Agreement key={comparison.name} comparison={comparison} />
      ))}
      <Form
        submitLabel="Save profile"
        doneMessage="Saved. Batteries and estimates can now use it."
        onSubmit={() => ask(api.POST("/api/v1/cells", { body: profile }))}
      />
      <div class="row">
        <Button icon="download" onClick={download}>
          Download profile
        </Button>
        <Button onClick={onBack}>Change the fit</Button>
      </div>
    </>
  );
}

export function FitDialog({ session, onClose }: { session: SessionDetail; onClose: () => void }) {
  const isSlow =
    Math.abs(session.summary.peak_current_a ?? 0) <= SLOW_C_RATE * movedAh(session.summary);
  const [slowId, setSlowId] = useState(isSlow ? session.id : NONE);
  const [dynamicId, setDynamicId] = useState(isSlow ? NONE : session.id);
  const [name, setName] = useState(`${session.battery_name ?? "Cell"} fit ${session.id}`);
  const [chemistry, setChemistry] = useState<(typeof CHEMISTRIES)[number]["value"]>();
  const [series, setSeries] = useState<number | null>(null);
  const [result, setResult] = useState<FitResult>();
  const { job, follow } = useJob();
  const others = useRecentSessions([session.id]);
  const options = [
    { value: NONE, label: "None" },
    { value: session.id, label: "This session" },
    ...others,
  ];

  async function fit() {
    const body = {
      id: idOf(name),
      name,
      chemistry,
      series,
      ocv_session_id: slowId || null,
      dynamic_session_ids: dynamicId ? [dynamicId] : [],
    };
    setResult(await follow<FitResult>(await ask(api.POST("/api/v1/fits", { body }))));
  }

  return (
    <Dialog title="Fit a cell profile" wide onClose={onClose}>
      {result ? (
        <Fitted result={result} onBack={() => setResult(undefined)} />
      ) : (
        <Form submitLabel="Fit" onSubmit={fit} onCancel={onClose} blocked={!slowId && !dynamicId}>
          <p class="muted">
            Each test must start from a full cell. One of each kind gives the best model.
          </p>
          <SelectField
            label="Slow discharge"
            hint="Gives the capacity and the voltage curve."
            options={options}
            value={slowId}
            onChange={setSlowId}
          />
          <SelectField
            label="Pulses or a drive cycle"
            hint="Gives the resistances."
            options={options}
            value={dynamicId}
            onChange={setDynamicId}
          />
          <TextField
            label="Profile name"
            required
            maxLength={100}
            value={name}
            onChange={setName}
          />
          {!hasPack(session) && (
            <div class="fields">
              <SelectField
                label="Chemistry"
                required
                options={CHEMISTRIES}
                value={chemistry}
                onChange={setChemistry}
              />
              <NumberField
                label="Cells in series"
                placeholder="As in the log, or 1"
                integer
                min={1}
                max={32}
                value={series}
                onChange={setSeries}
              />
            </div>
          )}
          <JobProgress job={job} />
        </Form>
      )}
    </Dialog>
  );
}
