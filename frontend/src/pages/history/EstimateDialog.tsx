import { useState } from "preact/hooks";
import {
  api,
  ask,
  Dialog,
  Form,
  JobProgress,
  NumberField,
  type Schemas,
  SelectField,
  useJob,
  useLoad,
  words,
} from "../../kit";
import { type Pack, PackChoice } from "./PackChoice";
import { hasPack, type SessionDetail, toSession } from "./session";

export function EstimateDialog(props: {
  session: SessionDetail;
  onDone: () => void;
  onClose: () => void;
}) {
  const { session } = props;
  const [estimator, setEstimator] = useState<Schemas["EstimatorView"]["name"]>("kalman");
  const [pack, setPack] = useState<Pack>({});
  const [initial, setInitial] = useState<number | null>(null);
  const { job, follow } = useJob();
  const estimators =
    useLoad((signal) => ask(api.GET("/api/v1/estimators", { signal })), []).data ?? [];

  async function estimate() {
    const body = { estimator, initial_soc_percent: initial, ...pack };
    await follow(
      await ask(
        api.POST("/api/v1/sessions/{session_id}/estimates", { ...toSession(session.id), body }),
      ),
    );
    props.onDone();
    props.onClose();
  }

  return (
    <Dialog title="Estimate again" onClose={props.onClose}>
      <Form
        submitLabel="Estimate"
        onSubmit={estimate}
        onCancel={props.onClose}
        blocked={!hasPack(session) && !pack.battery_id && !pack.cell}
      >
        <p class="muted">
          The new state of charge is drawn beside the recorded one, which stays as it is.
        </p>
        <SelectField
          label="Estimator"
          hint={estimators.find(({ name }) => name === estimator)?.description}
          options={estimators.map(({ name }) => ({
            value: name,
            label: name === "ocv" ? "OCV" : words(name),
          }))}
          value={estimator}
          onChange={setEstimator}
        />
        <PackChoice
          label="Battery or cell"
          none={hasPack(session) ? "The session's own" : "Choose…"}
          pack={pack}
          onChange={setPack}
        />
        <NumberField
          label="Initial state of charge"
          hint="If left empty, it is taken from the voltage."
          unit="%"
          min={0}
          max={100}
          value={initial}
          onChange={setInitial}
        />
        <JobProgress job={job} />
      </Form>
    </Dialog>
  );
}
