/** Steps while they are edited. A key that is null has a field, which is still empty. */

import { REGULATIONS, type Regulation, type Step, type Until } from "./regulations";

export interface Draft extends Omit<Step, "until" | "repeat"> {
  key: number;
  until: Until;
  /** It names its first step by key, and so stays with it when steps are moved. */
  repeat?: { fromKey: number; times: number | null; until_voltage: boolean };
}

export const MAX_STEPS = 50;

let lastKey = 0;

const filled = <T extends object>(values: T) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value != null)) as T;

export function toDrafts(steps: Step[]): Draft[] {
  const before = lastKey;
  lastKey += steps.length;
  return steps.map(({ repeat, ...step }, index) => {
    const draft: Draft = {
      ...filled(step),
      key: before + index + 1,
      until: filled(step.until ?? {}),
    };
    // A discharge takes its end voltage in either place.
    if (step.regulation === "discharge" && draft.voltage_v != null) {
      draft.until.voltage_v ??= draft.voltage_v;
      draft.voltage_v = undefined;
    }
    if (step.regulation === "rest") draft.until.time_s ??= null;
    if (repeat) {
      const { from_step, times, until_voltage = false } = repeat;
      draft.repeat = { fromKey: before + Math.min(from_step, index + 1), times, until_voltage };
    }
    return draft;
  });
}

export const newDraft = (regulation: Regulation) => toDrafts([{ regulation }])[0] as Draft;

export const toSteps = (drafts: Draft[]): Step[] =>
  drafts.map(({ key: _, repeat, until, label, ...step }) =>
    filled({
      ...step,
      label: label || null,
      until: filled(until),
      repeat: repeat && {
        from_step: drafts.findIndex(({ key }) => key === repeat.fromKey) + 1,
        times: repeat.times ?? 1,
        until_voltage: repeat.until_voltage,
      },
    }),
  );

/** Whether every field that must have a value has one. */
export const isComplete = (draft: Draft) =>
  (REGULATIONS[draft.regulation].settings ?? []).every(({ name }) => draft[name] != null) &&
  !Object.values(draft.until).includes(null) &&
  (!draft.repeat || (Number.isInteger(draft.repeat.times) && Number(draft.repeat.times) >= 1));

/** Keeps only what means the same under the new regulation. */
export function withRegulation(draft: Draft, regulation: Regulation): Draft {
  const [was, now] = [REGULATIONS[draft.regulation], REGULATIONS[regulation]];
  const { key, label, repeat, current_a, current_c, voltage_v } = draft;
  const stillCharging = was.voltage && now.voltage;
  const kept = stillCharging ? now.ends.filter((end) => end !== "current_a") : ["time_s" as const];
  const until: Until = Object.fromEntries(kept.map((end) => [end, draft.until[end]]));
  if (regulation === "rest") until.time_s ??= null;
  const setpoints = stillCharging ? { current_a, current_c, voltage_v } : {};
  return { key, label, repeat, regulation, until, ...setpoints };
}

/** A repeat whose first step has gone, or now comes later, begins where that step stood. */
export function rearranged(before: Draft[], after: Draft[]): Draft[] {
  return after.map((draft, index) => {
    const { repeat } = draft;
    if (!repeat) return draft;
    const isFirst = ({ key }: Draft) => key === repeat.fromKey;
    if (after.slice(0, index + 1).some(isFirst)) return draft;
    const first = after[Math.min(before.findIndex(isFirst), index)] ?? draft;
    return { ...draft, repeat: { ...repeat, fromKey: first.key } };
  });
}
