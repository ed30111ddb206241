/** How sessions are named and described on every history page. */

import {
  api,
  ask,
  Badge,
  dateTime,
  isNumber,
  type Maybe,
  quantity,
  type Schemas,
  type Tone,
  useLoad,
  words,
} from "../../kit";

export type Session = Schemas["SessionView"];
export type SessionDetail = Schemas["SessionDetail"];

export const MAX_COMPARED = 8;

/** How often a page that shows an open session loads it again. */
export const REFRESH_MS = 5000;

export const STATES: Record<Session["state"], Tone> = {
  running: "info",
  paused: "warn",
  finished: "good",
  stopped: "neutral",
  fault: "danger",
  interrupted: "warn",
};

export const titleOf = (session: Session) => session.name || `${session.kind_name} ${session.id}`;

export const isOpen = ({ state }: Session) => state === "running" || state === "paused";

/** Whether the session knows which cells it was measured on. */
export const hasPack = (session: SessionDetail) =>
  session.battery_id !== null || "battery" in session.details;

/** The newest sessions, as options to choose from. */
export function useRecentSessions(except: number[]) {
  const load = useLoad(
    (signal) => ask(api.GET("/api/v1/sessions", { params: { query: { limit: 200 } }, signal })),
    [],
  );
  return (load.data ?? [])
    .filter(({ id }) => !except.includes(id))
    .map((session) => ({
      value: session.id,
      label: [titleOf(session), session.battery_name, dateTime(session.started_at)]
        .filter(Boolean)
        .join(" · "),
    }));
}

export function StateBadges({ session }: { session: Session }) {
  return (
    <span class="history-badges">
      <Badge
        tone={session.kind === "import" ? "neutral" : STATES[session.state]}
        icon={session.state === "fault" ? "alert" : undefined}
      >
        {session.kind === "import" ? "Imported" : words(session.state)}
      </Badge>
      {session.simulated && <Badge>Simulated</Badge>}
    </span>
  );
}

export function Tags({ tags }: { tags: string[] }) {
  if (!tags.length) return null;
  return (
    <span class="history-badges">
      {tags.map((tag) => (
        <Badge key={tag}>{tag}</Badge>
      ))}
    </span>
  );
}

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
