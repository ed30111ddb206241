/** Sending a log to the server. */

import { useState } from "preact/hooks";
import { JobProgress, Progress, type Schemas, upload, useJob } from "../../kit";

export type Mapping = Schemas["LogMapping"];
/** With the sheet that was asked for. */
export type Preview = Schemas["LogPreview"] & Pick<Mapping, "sheet">;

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

/** Dates that name no zone are taken for local ones. */
export const firstMapping = (): Mapping => ({
  timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
});

function formOf(file: File, content: Blob, mapping: Mapping, fields: object = {}): FormData {
  if (file.size > MAX_FILE_MB * 1e6)
    throw new Error(`“${file.name}” is over the limit of ${MAX_FILE_MB} MB; split the log`);
  const form = new FormData();
  // An interval is 0 while 0.05 is being typed.
  form.set("mapping", JSON.stringify({ ...mapping, interval_s: mapping.interval_s || null }));
  for (const [key, value] of Object.entries(fields))
    if (value != null) form.set(key, String(value));
  form.set("file", content, file.name);
  return form;
}

export async function previewOf(file: File, mapping: Mapping): Promise<Preview> {
  const start = await startOf(file);
  const preview = await upload<Preview>("/api/v1/imports/preview", formOf(file, start, mapping));
  return { ...preview, is_whole: preview.is_whole && start === file, sheet: mapping.sheet };
}

/** `run` makes a session of a file, and `progress` shows the upload and then the server's work. */
export function useImport() {
  const [sent, setSent] = useState<number>();
  const { job, follow } = useJob();
  async function run(file: File, mapping: Mapping, fields?: object) {
    const form = formOf(file, file, mapping, fields);
    const started = await upload<Schemas["Job"]>("/api/v1/imports", form, setSent).finally(() =>
      setSent(undefined),
    );
    return follow<{ session_id: number; warnings: string[] }>(started);
  }
  const progress =
    sent === undefined ? (
      <JobProgress job={job} />
    ) : (
      <Progress label="Upload" fraction={sent} tone="info" />
    );
  return { run, progress };
}
