/** Saved programs, and the ways to their editor. */

import { toStation } from "../../api/stations";
import { api, ask, type Schemas } from "../../kit";

export type Saved = Schemas["SavedProgramView"];
export type Program = Saved["program"];

export const toProgram = (program_id: number) => ({ params: { path: { program_id } } });

export const programPath = (id: number, stationId?: string) =>
  `/programs/${id}${stationId ? `?${new URLSearchParams({ station: stationId })}` : ""}`;

/** The editor, begun with the steps that a preset and its values come to on a station. */
export const newProgramPath = (stationId: string, from: Program) =>
  `/programs/new?${new URLSearchParams({ station: stationId, from: JSON.stringify(from) })}`;

/** A preset's steps follow from the battery and the devices, so they need a station. */
export async function stepsOf(program: Program, stationId: string | undefined) {
  if (program.kind === "custom") return program.steps;
  if (!stationId) throw new Error("a preset’s steps depend on the battery: put one on a station");
  const request = { ...toStation(stationId), body: { program } };
  return (await ask(api.POST("/api/v1/stations/{station_id}/preview", request))).steps;
}
