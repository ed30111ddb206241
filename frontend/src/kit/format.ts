/** Numbers, units and times as every page writes them. A missing value is a dash, never 0. */

export type Maybe = number | null | undefined;

export const MISSING = "–";

const DIGITS: Record<string, number> = {
  V: 3,
  A: 3,
  µA: 1,
  Ah: 3,
  Wh: 2,
  W: 2,
  "°C": 1,
  "%": 1,
  mV: 0,
  mΩ: 1,
};

export const isNumber = (value: Maybe): value is number =>
  typeof value === "number" && Number.isFinite(value);

/** The unit's usual decimals, fewer as the value grows past four figures. */
function digitsFor(value: number, unit: string): number {
  const magnitude = Math.floor(Math.log10(Math.abs(value) || 1));
  const whole = Math.max(1, magnitude + 1);
  return Math.max(0, Math.min(DIGITS[unit] ?? 2, 4 - whole));
}

export function fixed(value: Maybe, digits: number): string {
  if (!isNumber(value)) return MISSING;
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) !== 0 ? `−${text}` : text;
}

/** The figure and its unit, apart. A missing value has no unit. */
export function quantityParts(value: Maybe, unit: string, digits?: number): [string, string] {
  if (!isNumber(value)) return [MISSING, ""];
  // A coin cell's microamps must not read as nothing.
  const tiny = Math.abs(value) >= 1e-7 && Math.abs(value) < 1e-3;
  if (unit === "A" && tiny && digits === undefined) return quantityParts(value * 1e6, "µA");
  return [fixed(value, digits ?? digitsFor(value, unit)), unit];
}

export const quantity = (value: Maybe, unit: string, digits?: number) =>
  quantityParts(value, unit, digits).filter(Boolean).join("\u00a0");

/** A setting as someone would type it: no trailing zeros. */
export const plain = (value: number, figures = 6) => String(Number(value.toPrecision(figures)));

export const scaled = (value: Maybe, factor: number) =>
  isNumber(value) ? Number((value * factor).toPrecision(12)) : null;

export const volts = (value: Maybe) => quantity(value, "V");
export const millivolts = (valueV: Maybe) => quantity(scaled(valueV, 1000), "mV");
export const amps = (value: Maybe) => quantity(value, "A");
export const ampHours = (value: Maybe) => quantity(value, "Ah");
export const wattHours = (value: Maybe) => quantity(value, "Wh");
export const celsius = (value: Maybe) => quantity(value, "°C");
export const percent = (value: Maybe, digits = 0) => quantity(value, "%", digits);
export const milliohms = (valueOhm: Maybe) => quantity(scaled(valueOhm, 1000), "mΩ");

export const count = (amount: number, one: string, many = `${one}s`) =>
  `${amount.toLocaleString("en")} ${amount === 1 ? one : many}`;

/** "45 s", "12 min", "1 h 05 min", "3 d 4 h". */
export function duration(seconds: Maybe): string {
  if (!isNumber(seconds)) return MISSING;
  if (seconds < 59.5) return `${Math.max(0, Math.round(seconds))} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours < 48) return `${hours} h ${twoDigits(minutes % 60)} min`;
  return `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

const twoDigits = (value: number) => String(value).padStart(2, "0");

/** Time since a session began, as "1:05:30". */
export function elapsed(seconds: number): string {
  const whole = Math.round(Math.abs(seconds));
  const minutes = Math.floor(whole / 60);
  const sign = seconds <= -0.5 ? "−" : "";
  return `${sign}${Math.floor(minutes / 60)}:${twoDigits(minutes % 60)}:${twoDigits(whole % 60)}`;
}

/** ISO 8601 text, or seconds since 1970. */
export type Moment = string | Maybe;

const toDate = (moment: Moment) =>
  new Date(typeof moment === "number" ? moment * 1000 : (moment ?? Number.NaN));

function localFormat(options: Intl.DateTimeFormatOptions) {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (moment: Moment) => {
    const date = toDate(moment);
    return Number.isNaN(date.getTime()) ? MISSING : format.format(date);
  };
}

export const dateTime = localFormat({ dateStyle: "medium", timeStyle: "short" });
export const timeOfDay = localFormat({ timeStyle: "medium" });
const hourAndMinute = localFormat({ timeStyle: "short" });
const weekdayAndTime = localFormat({ weekday: "short", hour: "numeric", minute: "2-digit" });

/** The clock's time in `seconds` from now, with its day where that could be mistaken. */
export const timeAfter = (seconds: number) =>
  (seconds < 12 * 3600 ? hourAndMinute : weekdayAndTime)(Date.now() / 1000 + seconds);

/** The time alone for today, and with its date otherwise. */
export const recentMoment = (moment: Moment) =>
  toDate(moment).toDateString() === new Date().toDateString()
    ? timeOfDay(moment)
    : dateTime(moment);

/** "cell-to-cell" and "end_reason" as the start of a sentence. */
export function words(code: string): string {
  const text = code.replace(/[_-]/g, " ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** The server's messages are clauses. A leading name such as `current_a` keeps its case. */
export function sentence(text: string): string {
  const begun = text.replace(/^[a-z](?=[a-z']*[ ,])/, (letter) => letter.toUpperCase());
  return /[.!?…]$/.test(begun) ? begun : `${begun}.`;
}

/** Reads "1.5" and "1,5" alike. Empty text is null, and anything else that is no number NaN. */
export function parseDecimal(text: string): number | null {
  const cleaned = text.trim().replace(",", ".").replace("−", "-");
  if (cleaned === "") return null;
  return /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,2})?$/i.test(cleaned) ? Number(cleaned) : Number.NaN;
}
