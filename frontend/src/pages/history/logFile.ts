/** Sending a log to the server. */

import { type Schemas, upload } from "../../kit";

export type Mapping = Schemas["LogMapping"];
export type Preview = Schemas["LogPreview"];

export const MAX_FILE_MB = 500;
const PREVIEW_BYTES = 8_000_000;
/** Workbooks, archives, Parquet and JSON cannot be read in part. */
const WHOLE_ONLY = /^(PK|PAR1|BZh|.7zXZ|.\u2039|\W{0,8}\{\s*")/s;

/** A preview reads only the first rows, so a large text file is cut at the end of a line. */
async function startOf(file: File): Promise<Blob> {
  if (file.size <= PREVIEW_BYTES) return file;
  const bytes = new Uint8Array(await file.slice(0, PREVIEW_BYTES).arrayBuffer());
  if (WHOLE_ONLY.test(new TextDecoder("windows-1252").decode(bytes.subarray(0, 40)))) return file;
  const end = bytes.lastIndexOf(10) + 1 || bytes.length;
  // In UTF-16 a line's end has a second byte.
  return file.slice(0, bytes[end] === 0 && end % 2 ? end + 1 : end);
}

export function formOf(
  content: Blob,
  name: string,
  mapping: Mapping,
  fields: object = {},
): FormData {
  const form = new FormData();
  form.set("mapping", JSON.stringify(mapping));
  for (const [key, value] of Object.entries(fields))
    if (value != null) form.set(key, String(value));
  form.set("file", content, name);
  return form;
}

export async function previewOf(file: File, mapping: Mapping): Promise<Preview> {
  if (file.size > MAX_FILE_MB * 1e6)
    throw new Error(`${file.name} is over the limit of ${MAX_FILE_MB} MB; split the log`);
  const start = await startOf(file);
  const preview = await upload<Preview>(
    "/api/v1/imports/preview",
    formOf(start, file.name, mapping),
  );
  return { ...preview, is_whole: preview.is_whole && start === file };
}
