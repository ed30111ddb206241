/** Charge, energy and current in a unit that suits the session's size. */

import { isNumber, type Maybe, quantity, type Schemas } from "../../kit";

/**
 * A coin cell's test moves microamperes, which would read as zero in the usual unit. `beside` is
 * the largest figure shown with it, so that a sensor's noise gets no unit of its own.
 */
export function inReadableUnit(value: Maybe, unit: string, beside = Math.abs(value ?? 0)) {
  if (!isNumber(value) || beside === 0 || beside >= 0.01) return { value, unit };
  return beside >= 1e-4
    ? { value: value * 1e3, unit: `m${unit}` }
    : { value: value * 1e6, unit: `µ${unit}` };
}

export function amount(value: Maybe, unit: string, beside?: number): string {
  const readable = inReadableUnit(value, unit, beside);
  return quantity(readable.value, readable.unit);
}

export const movedAh = (summary: Schemas["Summary"]) =>
  Math.max(summary.charged_ah ?? 0, summary.discharged_ah ?? 0);
