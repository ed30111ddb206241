import { useState } from "preact/hooks";
import {
  Dialog,
  Form,
  type Load,
  Loaded,
  Notice,
  type Schemas,
  SelectField,
  sentence,
} from "../../kit";
import type { Step } from "./regulations";
import { type Program, stepsOf } from "./saved";

export function PresetDialog(props: {
  stationId: string;
  offer: Load<Schemas["Catalogue"] | undefined>;
  onSteps: (steps: Step[]) => void;
  onClose: () => void;
}) {
  const { stationId, offer, onClose } = props;
  const [kind, setKind] = useState<string>();
  const preset = offer.data?.presets.find((one) => one.kind === kind);

  async function take() {
    props.onSteps(await stepsOf({ kind } as Program, stationId));
    onClose();
  }

  return (
    <Dialog title="Start from a preset" onClose={onClose}>
      <Loaded load={offer}>
        {(catalogue) => (
          <Form
            submitLabel="Use its steps"
            onSubmit={take}
            onCancel={onClose}
            blocked={Boolean(preset?.refusal)}
          >
            <SelectField
              required
              label="Preset"
              hint={preset?.description}
              options={(catalogue?.presets ?? [])
                .toSorted((a, b) => Number(Boolean(a.refusal)) - Number(Boolean(b.refusal)))
                .map(({ kind, name, refusal }) => ({
                  value: kind,
                  label: name,
                  group: refusal ? `Not possible on ${stationId}` : undefined,
                }))}
              value={kind}
              onChange={setKind}
            />
            {preset?.refusal && (
              <Notice tone="warn" title="Choose another station for this preset">
                {sentence(preset.refusal)}
              </Notice>
            )}
            <p class="small muted">
              Its steps, with the values for the battery on {stationId}, replace those in the
              editor.
            </p>
          </Form>
        )}
      </Loaded>
    </Dialog>
  );
}
