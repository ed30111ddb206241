"""Records who did what on a station."""

import time

from chargedeck.stations.commands import StationCommand
from chargedeck.stations.station import Station
from chargedeck.storage.records import AuditEntry, Event, Json


def audit(
    station: Station,
    command: StationCommand,
    action: str,
    before: Json | None = None,
    after: Json | None = None,
) -> None:
    entry = AuditEntry(
        time=time.time(),
        actor=command.actor,
        action=action,
        target=station.id,
        before=before,
        after=after,
    )
    station.recorder.add_audit(entry)


def tell(station: Station, command: StationCommand, code: str, message: str) -> None:
    station.note(
        Event(time=time.time(), kind="station", code=code, message=message, actor=command.actor)
    )
