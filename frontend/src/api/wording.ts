/** The server names a value as the API does, which nobody who fills in a form has seen. */

const UNIT = "_(?:a|v|c|s|w|ah|hz|ohm|percent|c_per_min)";
const NAME = `(?:\\w+\\.)*[a-z_]+${UNIT}`;
// Only these places hold a field's name. One elsewhere is a key of the bridge's file, and stays.
const SUBJECT = new RegExp(`(?<=^|[:;] )${NAME}(?=: | must | is at most )`, "g");
const COMPARED = new RegExp(`(?<=must [^;]* (?:under|above) )${NAME}\\b`, "g");
const SETTINGS_GROUP = /^(?:protection|balancing): /;

const LABELS: Record<string, string> = {
  current_c: "C-rate",
  "until.current_a": "cut-off current",
  "until.current_c": "cut-off C-rate",
  cutoff_current_a: "cut-off current",
  cutoff_current_c: "cut-off C-rate",
  taper_from_v: "voltage at which the taper starts",
  taper_to_a: "current at which the taper ends",
};

function inWords(path: string): string {
  const name = path.replace(/^(?:(?!until\.)\w+\.)*/, "");
  const label = name
    .replace(new RegExp(`${UNIT}$`), "")
    .replace("until.", "final ")
    .replaceAll("_", " ")
    .replace(/\bsoc\b/, "state of charge")
    .replace(/\bmax\b/, "highest");
  return `the ${LABELS[name] ?? label}`;
}

/** "until.voltage_v must be at most…" becomes "the final voltage must be at most…". */
export const withFieldsInWords = (detail: string) =>
  detail.replace(SETTINGS_GROUP, "").replace(SUBJECT, inWords).replace(COMPARED, inWords);
