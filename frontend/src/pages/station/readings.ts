import { duration, words } from "../../kit";
import type { Freshness } from "../../live/freshness";
import type { Station } from "../../live/status";

type Sample = NonNullable<Station["sample"]>;
type Quantity = "voltage_v" | "current_a" | "cell_voltages_v" | "temperatures_c";

/** A sensor that is only slower than the others gets no remark. */
const AGE_WORTH_SAYING_S = 2;

/** The newest value of a quantity, and a remark on its age where the last sample lacks it. */
export function newest<Name extends Quantity>(station: Station, { ageS }: Freshness, name: Name) {
  const fresh = station.sample?.[name] ?? null;
  const last = fresh === null ? station.last_readings[name] : undefined;
  if (!last) return { value: fresh, age: undefined };
  const age = Math.max(last.age_s, ageS ?? 0);
  return {
    value: last.value as Sample[Name],
    age: age > AGE_WORTH_SAYING_S ? `${duration(age)} old` : undefined,
  };
}

/** "cell_voltages_v" as "Cell voltages". */
export const quantityName = (name: string) =>
  words(name.replace(/_(v|a|c|percent)$/, "").replace("soc", "SOC"));
