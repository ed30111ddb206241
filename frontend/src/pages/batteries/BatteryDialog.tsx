import { useState } from "preact/hooks";
import {
  api,
  ask,
  Checkbox,
  Dialog,
  Form,
  Loaded,
  Notice,
  NumberField,
  plain,
  quantity,
  type Schemas,
  SelectField,
  TextField,
  useLoad,
} from "../../kit";
import { listCells, MAX_SERIES } from "../cells/profile";

export type Battery = Schemas["BatteryView"];
type Draft = Pick<Battery, "name" | "cell" | "capacity_ah" | "has_protection_board" | "notes"> & {
  series: number | null;
  parallel: number | null;
};

const BLANK: Draft = {
  name: "",
  cell: "",
  series: 1,
  parallel: 1,
  capacity_ah: null,
  has_protection_board: false,
  notes: "",
};

interface Props {
  /** The battery to change. Without it, a new one is described. */
  battery?: Battery;
  /** What is already known about a new battery. */
  start?: Partial<Draft>;
  onSaved: (id: number) => unknown;
  onClose: () => void;
}

function BatteryForm(
  props: Props & { cells: Schemas["CellView"][]; presets: Schemas["PackPreset"][] },
) {
  const { battery, cells, presets } = props;
  const [draft, setDraft] = useState<Draft>({ ...BLANK, ...props.start, ...battery });
  const [presetId, setPresetId] = useState<string>();
  // Once stored, a second try must not describe the battery again.
  const [storedId, setStoredId] = useState(battery?.id);
  const change = (changes: Partial<Draft>) => setDraft({ ...draft, ...changes });
  const cell = cells.find(({ id }) => id === draft.cell);
  const cellAh = draft.capacity_ah ?? (cell?.generic ? null : cell?.capacity_ah);

  function applyPreset(id: string) {
    const preset = presets.find((one) => one.id === id);
    if (!preset) return;
    const named = draft.name && !presets.some(({ name }) => name === draft.name);
    setPresetId(id);
    change({
      name: named ? draft.name : preset.name,
      cell: preset.cell,
      series: preset.series,
      parallel: preset.parallel ?? 1,
      capacity_ah: preset.capacity_ah ?? null,
    });
  }

  /** A known cell has its own capacity, which a figure given for another cell would override. */
  function chooseCell(id: string) {
    const generic = cells.find((one) => one.id === id)?.generic;
    change({ cell: id, capacity_ah: generic ? draft.capacity_ah : null });
  }

  async function save() {
    const { name, cell, capacity_ah, has_protection_board, notes } = draft;
    const body = {
      name,
      cell,
      capacity_ah,
      has_protection_board,
      notes,
      series: draft.series ?? 1,
      parallel: draft.parallel ?? 1,
    };
    const { id } = await (storedId === undefined
      ? ask(api.POST("/api/v1/batteries", { body }))
      : ask(
          api.PATCH("/api/v1/batteries/{battery_id}", {
            params: { path: { battery_id: storedId } },
            body,
          }),
        ));
    setStoredId(id);
    await props.onSaved(id);
    props.onClose();
  }

  return (
    <Form submitLabel="Save battery" onSubmit={save} onCancel={props.onClose}>
      {!battery && (
        <SelectField
          label="Start from a preset"
          placeholder="None"
          options={presets.map(({ id, name }) => ({ value: id, label: name }))}
          value={presetId}
          onChange={applyPreset}
        />
      )}
      <TextField
        required
        label="Name"
        maxLength={100}
        value={draft.name}
        onChange={(name) => change({ name })}
      />
      <SelectField
        required
        label="Cell"
        options={cells.map(({ id, name, generic }) => ({
          value: id,
          label: name,
          group: generic ? "Typical of a chemistry" : "Known cells",
        }))}
        value={draft.cell}
        onChange={chooseCell}
      />
      <div class="fields">
        <NumberField
          required
          integer
          label="Cells in series"
          min={1}
          max={MAX_SERIES}
          value={draft.series}
          onChange={(series) => change({ series })}
        />
        <NumberField
          required
          integer
          label="Cells in parallel"
          min={1}
          value={draft.parallel}
          onChange={(parallel) => change({ parallel })}
        />
        <NumberField
          label="Capacity of one cell"
          unit="Ah"
          min={0.001}
          required={cell?.generic}
          placeholder={cell && !cell.generic ? plain(cell.capacity_ah, 4) : undefined}
          value={draft.capacity_ah}
          onChange={(capacity_ah) => change({ capacity_ah })}
        />
      </div>
      {cell && draft.series && (
        <Notice tone="neutral" icon="battery">
          That makes {quantity(cell.nominal_voltage_v * draft.series, "V", 1)} nominal
          {cellAh && draft.parallel ? ` and ${plain(cellAh * draft.parallel)} Ah` : ""}. Check it
          against the label: the charge voltage and current follow from it.
        </Notice>
      )}
      <Checkbox
        label="It has its own protection board"
        hint="Lithium cells in series are otherwise charged only on a station that reads every cell."
        checked={draft.has_protection_board}
        onChange={(has_protection_board) => change({ has_protection_board })}
      />
      <TextField
        multiline
        label="Notes"
        value={draft.notes}
        onChange={(notes) => change({ notes })}
      />
    </Form>
  );
}

export function BatteryDialog(props: Props) {
  const load = useLoad(
    (signal) =>
      Promise.all([listCells(signal), ask(api.GET("/api/v1/battery-presets", { signal }))]),
    [],
  );
  return (
    <Dialog
      title={props.battery ? "Change the battery" : "Describe a battery"}
      onClose={props.onClose}
    >
      <Loaded load={load}>
        {([cells, presets]) => <BatteryForm {...props} cells={cells} presets={presets} />}
      </Loaded>
    </Dialog>
  );
}
