"""Notices what no sample announces: a silent station, and a store that takes nothing."""

import asyncio
import time

from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.writer import Writer

_CHECK_EVERY_S = 0.2
# Leaves time for the command to arrive within the lease.
_STORE_SHARE_OF_LEASE = 0.7
_END_WATCHING_AFTER_S = 3600.0


async def watch(roster: Roster, writer: Writer) -> None:
    while True:
        await asyncio.sleep(_CHECK_EVERY_S)
        now, stuck_for_s = time.monotonic(), writer.stuck_for_s
        for station in roster.stations.values():
            if stuck_for_s > station.info.lease_s * _STORE_SHARE_OF_LEASE:
                station.interrupt("storage", f"Samples cannot be stored: {writer.trouble}")
            if check_silence(station, now):
                roster.changed(station)


def check_silence(station: Station, now: float) -> bool:
    """Whether anything changed."""
    condition, lease_s = station.condition, station.info.lease_s
    unheard_s = now - condition.heard_at
    if unheard_s > lease_s:
        station.interrupt(
            "lease-lapsed",
            f"No sample came for the {lease_s:g} s lease. A running bridge has switched off; "
            "if its host is down, check the charger yourself",
        )
    current = station.recorder.current
    if unheard_s > _END_WATCHING_AFTER_S and current is not None and not current.is_program:
        station.recorder.end_watching("interrupted", "station-silent")
        return True
    if condition.read_at is None:
        return False
    silent = now - max(condition.read_at, condition.loaded_at) > lease_s
    if silent == station.is_silent:
        return False
    station.is_silent = silent
    if silent:
        station.report("link", "station-silent", f"No reading for {lease_s:g} s", "warning")
    else:
        station.report("link", "station-back", "Readings are coming again")
    return True
