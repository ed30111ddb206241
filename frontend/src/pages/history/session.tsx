/** How sessions are named and described on every history page. */

import { api, ask, Badge, type Schemas, type Tone, words } from "../../kit";

export type Session = Schemas["SessionView"];
export type SessionDetail = Schemas["SessionDetail"];

export const MAX_COMPARED = 8;

/** How often the list, and an open session's page, load again. */
export const REFRESH_MS = 5000;

export const STATES: Record<Session["state"], Tone> = {
  running: "info",
  paused: "warn",
  finished: "good",
  stopped: "neutral",
  fault: "danger",
  interrupted: "warn",
};

export const BACK_TO_HISTORY = { href: "/history", label: "Back to the history" };

export const toSession = (session_id: number) => ({ params: { path: { session_id } } });

export const loadSession = (id: number, signal?: AbortSignal) =>
  ask(api.GET("/api/v1/sessions/{session_id}", { ...toSession(id), signal }));

export const titleOf = (session: Session) => session.name || `${session.kind_name} ${session.id}`;

export const isOpen = ({ state }: Session) => state === "running" || state === "paused";

/** Whether the session knows which cells it was measured on. */
export const hasPack = (session: SessionDetail) =>
  session.battery_id !== null || "battery" in session.details;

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
