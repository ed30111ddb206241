import { useState } from "preact/hooks";
import { Button } from "./Button";
import { type Moment, recentMoment, sentence } from "./format";
import { Icon } from "./Icon";

const AT_FIRST = 8;

export interface RecordedEvent {
  time?: Moment;
  time_s?: number | null;
  severity: string;
  message: string;
  actor?: string | null;
}

export const severityTone = (severity: string) =>
  severity === "info" ? "neutral" : severity === "warning" ? "warn" : "danger";

/** Takes events oldest first, and shows the newest on top. */
export function EventList({ events }: { events: readonly RecordedEvent[] }) {
  const [shown, setShown] = useState(AT_FIRST);
  if (!events.length) return <p class="muted">Nothing has happened yet.</p>;
  return (
    <div class="stack tight">
      <ol class="events plain-list">
        {events
          .slice(-shown)
          .reverse()
          .map((event, index) => {
            const tone = severityTone(event.severity);
            return (
              <li key={events.length - index} data-tone={tone}>
                <span class="muted number">{recentMoment(event.time)}</span>
                <span class={tone === "neutral" ? undefined : "toned"}>
                  {tone !== "neutral" && <Icon name="alert" />} {sentence(event.message)}
                  {event.actor && <span class="muted"> By {event.actor}.</span>}
                </span>
              </li>
            );
          })}
      </ol>
      {events.length > shown && (
        <div>
          <Button small onClick={() => setShown(shown + 50)}>
            Show earlier events
          </Button>
        </div>
      )}
    </div>
  );
}
