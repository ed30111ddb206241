import createClient from "openapi-fetch";
import { sentence } from "../kit/format";
import { Signal } from "../kit/signal";
import type { components, paths } from "./schema";
import { withFieldsInWords } from "./wording";

export type Schemas = components["schemas"];

/** Typed by the server's OpenAPI schema. Wrap each call in `ask`. */
export const api = createClient<paths>();

/** A refusal, in the server's own words. Status 0 means that no answer came. */
export class ApiError extends Error {
  constructor(
    readonly status: number,
    message: string,
    /** The whole problem details document. */
    readonly problem: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

/** Counts answers of 401, after each of which the shell asks again who is logged in. */
export const loginRefusals = new Signal(0);

function refusal(status: number, body: unknown): ApiError {
  if (status === 401) loginRefusals.set(loginRefusals.value + 1);
  const problem = typeof body === "object" && body ? (body as Record<string, unknown>) : {};
  const said = [problem.detail, problem.title].find((text) => typeof text === "string");
  return new ApiError(
    status,
    sentence(withFieldsInWords(said ?? `the server answered with status ${status}`)),
    problem,
  );
}

const unreachable = () =>
  new ApiError(0, "The server did not answer. Check that it is running, then try again.");

/** The body of a successful call. Anything else throws an `ApiError`. */
export async function ask<T>(
  call: Promise<{ data?: T; error?: unknown; response: Response }>,
): Promise<T> {
  const { data, error, response } = await call.catch(() => {
    throw unreachable();
  });
  if (!response.ok) throw refusal(response.status, error);
  return data as T;
}

/** POSTs a file or a form, and reports how much has been sent, which `fetch` cannot. */
export function upload<T>(
  url: string,
  body: FormData | Blob,
  onProgress?: (fraction: number) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", url);
    request.responseType = "json";
    request.upload.onprogress = (event) => onProgress?.(event.loaded / (event.total || 1));
    request.onerror = () => reject(unreachable());
    request.onload = () =>
      request.status < 300
        ? resolve(request.response)
        : reject(refusal(request.status, request.response));
    request.send(body);
  });
}

export const asApiError = (error: unknown) =>
  error instanceof ApiError
    ? error
    : new ApiError(0, sentence(error instanceof Error ? error.message : String(error)));
