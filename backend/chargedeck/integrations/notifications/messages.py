"""Which events are worth a notification, and its words."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal, NamedTuple

from chargedeck.integrations.notifications.destinations import Occasion
from chargedeck.stations.station import Station
from chargedeck.stations.views import StationEvent

# Apprise's names, from the least urgent.
Tone = Literal["info", "success", "warning", "failure"]
_TONES: tuple[Tone, ...] = ("info", "success", "warning", "failure")
_LINES_SHOWN = 12


class Message(NamedTuple):
    title: str
    body: str
    tone: Tone


TEST = Message("Chargedeck: test", "Notifications from Chargedeck arrive here.", "info")


def occasion_of(event: StationEvent) -> Occasion | None:
    if event.code == "station-silent":
        return "silent"
    if event.severity != "info":
        return "alarm"
    return "finished" if (event.kind, event.code) == ("program", "finished") else None


def message_for(station: Station, event: StationEvent, occasion: Occasion) -> Message:
    details = [station.mounted.battery.name] if station.mounted else []
    if station.info.simulated:
        details.append("simulated")
    subject = f"{station.id} ({', '.join(details)})" if details else station.id
    # A message may come days late, so it says when this happened.
    moment = datetime.fromisoformat(event.time).astimezone().strftime("%Y-%m-%d %H:%M %Z")
    body = f"{subject} at {moment}: {event.message.rstrip('.')}."
    if occasion == "finished":
        if (recording := station.recorder.current) is not None:
            summary = recording.progress.summary
            body += f" {summary.charged_ah:.3f} Ah in, {summary.discharged_ah:.3f} Ah out."
        return Message(f"{station.id} has finished", body, "success")
    if occasion == "silent":
        return Message(f"{station.id} is silent", f"{body} Check its bridge.", "warning")
    tone: Tone = "failure" if event.severity == "fault" else "warning"
    return Message(f"{event.severity.capitalize()} on {station.id}", body, tone)


def urgency(message: Message) -> int:
    return _TONES.index(message.tone)


def digest(messages: Sequence[Message], dropped: int) -> Message:
    """Many as one, the most urgent first."""
    ordered = sorted(messages, key=urgency, reverse=True)
    first, others = ordered[0], len(ordered) + dropped - 1
    if not others:
        return first
    lines = [message.body for message in ordered[:_LINES_SHOWN]]
    if unshown := others + 1 - len(lines):
        lines.append(f"And {unshown} more; the dashboard has them all.")
    return Message(f"{first.title}, and {others} more", "\n".join(lines), first.tone)
