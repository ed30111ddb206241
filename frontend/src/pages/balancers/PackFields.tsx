import { NumberField, plain, type Schemas, Segmented, SelectField } from "../../kit";
import { type Cell, MAX_SERIES } from "../cells/profile";

type Level = "soc" | "voltage";

export interface Pack {
  cell: string;
  capacity_ah: number | null;
  series: number | null;
  parallel: number | null;
  givenBy: Level;
  /** Both lists outlive a change of `givenBy` or of `series`. */
  levels: Record<Level, (number | null)[]>;
}

export const EXAMPLE_PACK: Pack = {
  cell: "generic-li-ion",
  capacity_ah: 2.5,
  series: 4,
  parallel: 1,
  givenBy: "soc",
  levels: { soc: [60, 72, 55, 64], voltage: [] },
};

/** A cell that is left empty is like the one before it, so 32 cells need few figures. */
function levelsOf({ series, levels, givenBy }: Pack): (number | null)[] {
  let previous: number | null = null;
  return Array.from({ length: Math.min(series ?? 0, MAX_SERIES) }, (_, index) => {
    previous = levels[givenBy][index] ?? previous;
    return previous;
  });
}

export const requestFor = (pack: Pack): Schemas["PackComparisonRequest"] => ({
  cell: pack.cell,
  capacity_ah: pack.capacity_ah,
  parallel: pack.parallel ?? 1,
  [pack.givenBy === "soc" ? "cell_soc_percent" : "cell_voltages_v"]: levelsOf(pack),
});

export function PackFields(props: { pack: Pack; cells: Cell[]; onChange: (pack: Pack) => void }) {
  const { pack, cells } = props;
  const change = (changes: Partial<Pack>) => props.onChange({ ...pack, ...changes });
  const cell = cells.find(({ id }) => id === pack.cell);
  const bySoc = pack.givenBy === "soc";
  function setLevel(index: number, value: number | null) {
    const levels = [...pack.levels[pack.givenBy]];
    levels[index] = value;
    change({ levels: { ...pack.levels, [pack.givenBy]: levels } });
  }
  return (
    <>
      <SelectField
        required
        label="Cell"
        options={cells.map(({ id, name }) => ({ value: id, label: name }))}
        value={pack.cell}
        onChange={(id) => change({ cell: id, capacity_ah: null })}
      />
      <div class="fields balancer-levels">
        <NumberField
          label="One cell"
          unit="Ah"
          min={0.001}
          required={cell?.generic}
          placeholder={cell && !cell.generic ? plain(cell.capacity_ah, 3) : ""}
          value={pack.capacity_ah}
          onChange={(capacity_ah) => change({ capacity_ah })}
        />
        <NumberField
          required
          integer
          label="In series"
          min={2}
          max={MAX_SERIES}
          value={pack.series}
          onChange={(series) => change({ series })}
        />
        <NumberField
          required
          integer
          label="In parallel"
          min={1}
          max={1000}
          value={pack.parallel}
          onChange={(parallel) => change({ parallel })}
        />
      </div>
      <div>
        <Segmented<Level>
          label="Give each cell’s"
          options={[
            { value: "soc", label: "State of charge" },
            { value: "voltage", label: "Rested voltage" },
          ]}
          value={pack.givenBy}
          onChange={(givenBy) => change({ givenBy })}
        />
      </div>
      <div class="fields balancer-levels">
        {levelsOf(pack).map((level, index) => (
          <NumberField
            key={`${pack.givenBy} ${index}`}
            required={index === 0}
            label={`Cell ${index + 1}`}
            unit={bySoc ? "%" : "V"}
            min={0}
            max={bySoc ? 100 : cell?.limits.max_voltage_v}
            placeholder={level === null ? undefined : plain(level)}
            value={pack.levels[pack.givenBy][index]}
            onChange={(value) => setLevel(index, value)}
          />
        ))}
      </div>
      <p class="small muted">A cell that you leave empty is like the one before it.</p>
    </>
  );
}
