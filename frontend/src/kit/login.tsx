import { type ApiError, api, asApiError, ask, loginRefusals, type Schemas } from "../api/client";
import { Notice } from "./layout";
import { Signal, useSignal } from "./signal";

const PATIENCE_MS = 20_000;
const ROLES = ["viewer", "operator", "admin"] as const;
const ROLE_NAMES = { viewer: "a viewer", operator: "an operator", admin: "an administrator" };

export type Role = (typeof ROLES)[number];

/** Undefined until the server has answered once. */
export const identity = new Signal<Schemas["Identity"] | undefined>(undefined);
export const identityError = new Signal<ApiError | undefined>(undefined);

let renewal: Promise<unknown> | undefined;

/** For a request that replaces the login: until its cookie has come, the server knows nobody. */
export function renewingLogin<T>(request: Promise<T>) {
  const patience = new Promise((done) => setTimeout(done, PATIENCE_MS));
  renewal = Promise.race([Promise.allSettled([request]), patience]);
  return request;
}

export async function refreshIdentity() {
  await renewal;
  const before = identity.value;
  try {
    const answer = await ask(
      api.GET("/api/v1/auth/me", { signal: AbortSignal.timeout(PATIENCE_MS) }),
    );
    // A login or logout in the meantime is newer than this answer.
    if (identity.value === before && JSON.stringify(answer) !== JSON.stringify(before))
      identity.set(answer);
    identityError.set(undefined);
  } catch (error) {
    identityError.set(asApiError(error));
  }
}

loginRefusals.subscribe(refreshIdentity);

export function useLogin() {
  const known = useSignal(identity);
  return {
    name: known?.user?.name ?? "",
    role: (known?.user?.role ?? "viewer") as Role,
    demo: known?.demo ?? false,
  };
}

/** Only decides what to offer. The server decides what is allowed. */
export const useCan = (role: Role) => ROLES.indexOf(useLogin().role) >= ROLES.indexOf(role);

/** Explains why controls are missing. It shows nothing to someone who has the role. */
export function NotPermitted({ role, to }: { role: Role; to: string }) {
  const login = useLogin();
  if (useCan(role)) return null;
  return (
    <Notice tone="neutral" icon="lock" title={`You are logged in as ${ROLE_NAMES[login.role]}`}>
      Only {ROLE_NAMES[role]} may {to}. Ask an administrator to change your role.
    </Notice>
  );
}
