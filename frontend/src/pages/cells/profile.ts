/** How cell profiles are named, fetched and read from files. */

import { api, ask, type Option, type Schemas } from "../../kit";

export type Profile = Schemas["CellProfile"];
export type Cell = Schemas["CellView"];
export type Chemistry = Profile["chemistry"];
type Model = Cell["model"];

export const CHEMISTRIES: Record<Chemistry, string> = {
  "li-ion": "Li-ion",
  lfp: "LiFePO4",
  nimh: "NiMH",
  "lead-acid": "Lead-acid",
};

export const MODELS: Record<Model, string> = {
  thevenin: "Thevenin",
  resistance: "Internal resistance",
  shepherd: "Shepherd",
};

export const BACK_TO_CELLS = { href: "/cells", label: "Back to the cells" };

export const MAX_SERIES = 32;

const MAX_FILE_BYTES = 1_000_000;

export const optionsOf = <Key extends string>(labels: Record<Key, string>): Option<Key>[] =>
  (Object.keys(labels) as Key[]).map((value) => ({ value, label: labels[value] }));

export const cellPath = (id: string) => `/cells/${encodeURIComponent(id)}`;

export const toCell = (cell_id: string) => ({ params: { path: { cell_id } } });

export const listCells = (signal?: AbortSignal) => ask(api.GET("/api/v1/cells", { signal }));

/** An id made from a name. A stored profile never changes, so a second try gets a number. */
export function freeId(name: string, cells: Cell[]): string {
  const parts = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .match(/[a-z0-9]+/g);
  const stem = parts?.join("-").slice(0, 56) ?? "cell";
  let id = stem;
  for (let number = 2; cells.some((cell) => cell.id === id); number++) id = `${stem}-${number}`;
  return id;
}

/** Checks only that the file claims to be a profile. The server checks what is in it. */
export async function readProfile(file: File): Promise<Profile> {
  const refusal = (reason: string) => new Error(`“${file.name}” is not a cell profile: ${reason}`);
  if (file.size > MAX_FILE_BYTES)
    throw refusal("it is over 1 MB. To use a log, choose Fit to logs");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0] ?? 0] ?? "utf-8";
  let profile: Profile | null;
  try {
    profile = JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch (error) {
    throw refusal(
      error instanceof SyntaxError
        ? `it is not JSON (${error.message}). To use a log, choose Fit to logs`
        : "it is not Unicode text. If you edited it, save it as UTF-8",
    );
  }
  if (profile?.format !== "chargedeck-cell") throw refusal('"format" must be "chargedeck-cell"');
  return profile;
}
