"""Notices what no sample announces: silence, an off that never came, and a stuck store."""

import asyncio
import time

from chargedeck.stations.evidence import shows_off
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import OFF_UNCONFIRMED, Station
from chargedeck.stations.writer import Writer
from chargedeck_bridge.model import ALL_OFF

_CHECK_EVERY_S = 0.2
# Leaves time for the command to arrive within the lease.
_STORE_SHARE_OF_LEASE = 0.7
_END_WATCHING_AFTER_S = 3600.0
# Every off is in doubt until the next poll, and that must not ring a phone.
_OFF_GRACE_S, _OFF_GRACE_POLLS = 3.0, 2


async def watch(roster: Roster, writer: Writer) -> None:
    while True:
        await asyncio.sleep(_CHECK_EVERY_S)
        now, stuck_for_s = time.monotonic(), writer.stuck_for_s
        for station in roster.stations.values():
            if stuck_for_s > station.info.lease_s * _STORE_SHARE_OF_LEASE:
                station.interrupt("storage", f"Samples cannot be stored: {writer.trouble}")
            check_off(station, now)
            if check_silence(station, now):
                roster.changed(station)


def check_off(station: Station, now: float) -> None:
    """Make an event of an off that stays in doubt, so that it reaches people who are away."""
    if not station.is_off_in_doubt:
        sample = station.condition.sample
        if station.off_doubt_reported and sample and shows_off(sample, ALL_OFF):
            station.report("alarm", "off-confirmed", "The devices have confirmed that they are off")
        station.off_doubted_at, station.off_doubt_reported = None, False
    elif station.off_doubted_at is None:
        station.off_doubted_at = now
    elif not station.off_doubt_reported:
        grace_s = max(_OFF_GRACE_S, _OFF_GRACE_POLLS * station.info.interval_s)
        if now - station.off_doubted_at > grace_s:
            station.off_doubt_reported = True
            station.report("alarm", "off-unconfirmed", OFF_UNCONFIRMED, "fault")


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
