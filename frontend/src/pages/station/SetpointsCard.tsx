import { useRef, useState } from "preact/hooks";
import { toStation } from "../../api/stations";
import {
  api,
  ask,
  Button,
  Card,
  ErrorNotice,
  Notice,
  NumberField,
  plain,
  quantity,
  recentMoment,
  type Schemas,
  sentence,
  Table,
  useAction,
  useCan,
} from "../../kit";
import type { Station } from "../../live/status";

type Control = Schemas["ControlStatus"];
type Name = "current_a" | "voltage_v";
type Changes = Partial<Record<Name, number | null>>;

const SETPOINTS = [
  { name: "current_a", label: "Current", unit: "A" },
  { name: "voltage_v", label: "Voltage", unit: "V" },
] as const;

const LARGE_CURRENT_FACTOR = 1.5;
const LARGE_STEP_V_A_CELL = 0.1;

/** The changes that are large enough to ask about, in words. */
function largeIncreases(changes: Changes, control: Control, series: number) {
  return SETPOINTS.flatMap(({ name, label, unit }) => {
    const [from, to] = [control[name].target ?? 0, changes[name] ?? 0];
    const threshold =
      name === "current_a" ? from * LARGE_CURRENT_FACTOR : from + LARGE_STEP_V_A_CELL * series;
    return to > threshold + 1e-9
      ? `the ${label.toLowerCase()} from ${plain(from)} to ${plain(to)} ${unit}`
      : [];
  });
}

function SetpointForm({ station, control }: { station: Station; control: Control }) {
  // A field follows the station until someone types in it, and then keeps what they typed.
  const [typed, setTyped] = useState<Changes>({});
  const [undone, setUndone] = useState(0);
  const form = useRef<HTMLFormElement>(null);
  const [asking, setAsking] = useState(false);
  const changes = Object.fromEntries(Object.entries(typed).filter(([, value]) => value !== null));
  const increases = largeIncreases(changes, control, station.pack?.series ?? 1);
  const apply = useAction(async () => {
    setAsking(false);
    await ask(
      api.PATCH("/api/v1/stations/{station_id}/setpoints", {
        ...toStation(station.id),
        body: changes,
      }),
    );
    setTyped((now) => (now === typed ? {} : now));
  });
  const enabled = useCan("operator") && station.state === "running";
  const untouched = Object.keys(changes).length === 0;

  function submit(event: Event) {
    event.preventDefault();
    if (apply.busy || untouched) return;
    // The question is no dialog, which would cover Stop.
    if (increases.length) setAsking(true);
    else apply.run();
  }

  function type(next: Changes) {
    setTyped(next);
    setAsking(false);
    apply.reset();
  }

  /** For the buttons that vanish once they are pressed. */
  const keepFocus = () => form.current?.querySelector<HTMLElement>("[type=submit]")?.focus();

  function confirm() {
    keepFocus();
    apply.run();
  }

  function undo() {
    keepFocus();
    type({});
    setUndone(undone + 1);
  }

  return (
    <form ref={form} onSubmit={submit} aria-label="Change setpoints">
      <fieldset class="bare-fieldset stack" disabled={!enabled}>
        <div class="fields" key={undone}>
          {SETPOINTS.map(({ name, label, unit }) => {
            const { target, minimum, maximum, limit } = control[name];
            return (
              <NumberField
                key={name}
                label={label}
                unit={unit}
                min={name in typed ? minimum : undefined}
                max={name in typed ? maximum : undefined}
                maxReason={limit}
                hint={`${plain(minimum)} to ${plain(maximum)} ${unit}`}
                value={name in typed ? typed[name] : target}
                onChange={(value) => type({ ...typed, [name]: value })}
              />
            );
          })}
        </div>
        <div class="row">
          <Button submit variant="primary" busy={apply.busy || untouched}>
            Apply
          </Button>
          {Object.keys(typed).length > 0 && !apply.busy && <Button onClick={undo}>Undo</Button>}
          <span
            class="small toned"
            data-tone={apply.done ? "good" : apply.error ? "danger" : "info"}
            role="status"
          >
            {apply.busy && "Pending: waiting for the device…"}
            {apply.done && "Confirmed"}
            {apply.error &&
              (apply.error.status === 0 || apply.error.status === 504
                ? "Not confirmed"
                : "Refused")}
          </span>
        </div>
        {asking && increases.length > 0 && (
          <Notice
            tone="warn"
            title="That is a large increase"
            action={
              <Button small onClick={confirm}>
                Yes, raise it
              </Button>
            }
          >
            Raise {increases.join(" and ")}?
          </Notice>
        )}
        <ErrorNotice error={apply.error} />
      </fieldset>
    </form>
  );
}

export function SetpointsCard({ station, control }: { station: Station; control: Control }) {
  const { sample, last_change: change } = station;
  const rows: [string, (name: Name) => number | null | undefined][] = [
    ["Requested", (name) => control[name].target],
    ["Sent to the device", (name) => control[name].output],
    ["Read back", (name) => sample?.readback[name]],
    ["Measured", (name) => sample?.[name]],
  ];
  return (
    <Card title="Setpoints">
      <SetpointForm station={station} control={control} />
      {station.state !== "running" && (
        <p class="small muted">They can be changed once the program is resumed.</p>
      )}
      <Table
        label="Setpoints and readings"
        rows={rows}
        rowKey={([label]) => label}
        columns={[
          {
            header: "Value",
            hideHeader: true,
            cell: ([label]) => <span class="muted">{label}</span>,
          },
          ...SETPOINTS.map(({ name, label, unit }) => ({
            header: label,
            numeric: true,
            cell: ([, read]: (typeof rows)[number]) => (
              <span class="reading">{quantity(read(name), unit)}</span>
            ),
          })),
        ]}
      />
      {control.limited_by && <p class="small">{sentence(control.limited_by)}</p>}
      {change && (
        <p class="small muted" role="status">
          {sentence(change.message)} By <strong>{change.actor}</strong>, {recentMoment(change.time)}
          .
        </p>
      )}
    </Card>
  );
}
