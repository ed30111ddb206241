import { api, ask, ErrorNotice, NumberField, plain, SelectField, useLoad } from "../../kit";
import { listCells, MAX_SERIES } from "../cells/profile";

/** A battery that is described already, or a pack of some cell profile. Empty is neither. */
export interface Pack {
  battery_id?: number;
  cell?: string;
  series?: number | null;
  parallel?: number | null;
  capacity_ah?: number | null;
}

export function PackChoice(props: {
  label: string;
  hint?: string;
  none: string;
  pack: Pack;
  onChange: (pack: Pack) => void;
}) {
  const { pack, onChange } = props;
  const load = useLoad(
    (signal) => Promise.all([ask(api.GET("/api/v1/batteries", { signal })), listCells(signal)]),
    [],
  );
  const [batteries = [], cells = []] = load.data ?? [];
  const options = [
    { value: "", label: props.none, pack: {} },
    ...batteries.map(({ id, name }) => ({
      value: `battery ${id}`,
      label: `Battery: ${name}`,
      pack: { battery_id: id },
    })),
    ...cells.map(({ id, name }) => ({
      value: `cell ${id}`,
      label: `Cell: ${name}`,
      pack: { cell: id, series: 1, parallel: 1 },
    })),
  ];
  const cell = cells.find(({ id }) => id === pack.cell);
  return (
    <>
      <SelectField
        label={props.label}
        hint={props.hint}
        options={options}
        value={
          pack.battery_id ? `battery ${pack.battery_id}` : pack.cell ? `cell ${pack.cell}` : ""
        }
        onChange={(chosen) => onChange(options.find(({ value }) => value === chosen)?.pack ?? {})}
      />
      <ErrorNotice error={load.error} retry={load.reload} />
      {cell && (
        <div class="fields">
          <NumberField
            label="Cells in series"
            required
            integer
            min={1}
            max={MAX_SERIES}
            value={pack.series}
            onChange={(series) => onChange({ ...pack, series })}
          />
          <NumberField
            label="In parallel"
            required
            integer
            min={1}
            value={pack.parallel}
            onChange={(parallel) => onChange({ ...pack, parallel })}
          />
          <NumberField
            label="One cell's capacity"
            unit="Ah"
            min={0.0001}
            required={cell.generic}
            placeholder={cell.generic ? undefined : plain(cell.capacity_ah, 4)}
            value={pack.capacity_ah}
            onChange={(capacity_ah) => onChange({ ...pack, capacity_ah })}
          />
        </div>
      )}
    </>
  );
}
