"""The stations that this process supervises, and how it comes to hold and lose them."""

import asyncio
import logging
import math
import secrets
import time
from collections.abc import Sequence

import msgspec

from chargedeck.errors import UnavailableError
from chargedeck.stations import loader
from chargedeck.stations.feed import Feed
from chargedeck.stations.inbox import Inbox
from chargedeck.stations.present import event_view
from chargedeck.stations.station import Station
from chargedeck.stations.writer import Writer
from chargedeck.storage.records import Event
from chargedeck.storage.store import Store
from chargedeck_bridge.model import StationInfo

log = logging.getLogger(__name__)

# Well inside a lease, so that another replica can take over before a charge is cut.
CLAIM_TTL_S = 3.0
# Longer leases can afford to sit out a slow database, where a takeover would only disturb.
_CLAIM_SHARE_OF_LEASE = 0.3
_MAX_CLAIM_TTL_S = 8.0
RENEW_EVERY_S = 0.5
# Loading yields between slices, so that the stations already running are not kept waiting.
_LOAD_AT_ONCE = 50


class Roster:
    """A server that is `alone` takes every station at once, and its claims need no renewing."""

    def __init__(self, store: Store, writer: Writer, feed: Feed, inbox: Inbox, alone: bool) -> None:
        self.replica = secrets.token_hex(6)
        self.stations: dict[str, Station] = {}
        # Held while stations are claimed and loaded.
        self.lock = asyncio.Lock()
        self._store = store
        self._writer = writer
        self._feed = feed
        self._inbox = inbox
        self._alone = alone

    async def adopt_orphans(self) -> None:
        """Take the stations that no one supervises, so that each can always be stopped."""
        async with self.lock:
            owners = await asyncio.to_thread(self._store.stations.owners)
            free = [key for key, owner in owners.items() if self._alone or owner is None]
            await self.adopt([key for key in free if key not in self.stations])

    async def adopt(self, ids: Sequence[str], force: bool = False) -> None:
        for start in range(0, len(ids), _LOAD_AT_ONCE):
            claimed_at = time.monotonic()
            tokens = await asyncio.to_thread(
                self._store.stations.claim,
                ids[start : start + _LOAD_AT_ONCE],
                self.replica,
                CLAIM_TTL_S,
                force=force or self._alone,
            )
            stored = await asyncio.to_thread(loader.read_stations, self._store, list(tokens))
            for station in loader.revive(stored, self._on_event):
                station.token = tokens[station.id]
                station.owned_until = math.inf if self._alone else claimed_at + CLAIM_TTL_S
                self.stations[station.id] = station
                self.changed(station)

    async def register(self, infos: Sequence[StationInfo]) -> None:
        documents = {info.id: msgspec.to_builtins(info) for info in infos}
        await asyncio.to_thread(self._store.stations.register, documents)

    def holds(self, station: Station) -> bool:
        return self.stations.get(station.id) is station

    def changed(self, station: Station) -> None:
        if self.holds(station):
            self._writer.touch(station)
            self._feed.touch(station.id)

    def drop(self, station: Station, reason: str) -> None:
        """Stop supervising it. What was not committed is still in its bridge's spool."""
        if not self.holds(station):
            return
        del self.stations[station.id]
        self._writer.forget(station)
        self._inbox.discard(station)
        if (link := station.director.link) is not None:
            link.station_ids.discard(station.id)
            link.close(f"station {station.id}: {reason}")
        station.director.connect(None)

    async def save(self, stations: Sequence[Station]) -> None:
        """Store a checkpoint of each, now."""
        for station in stations:
            station.needs_checkpoint = True
            self.changed(station)
        await self._writer.flush()

    async def keep_claims(self) -> None:
        while True:
            await asyncio.sleep(RENEW_EVERY_S)
            held, asked_at = list(self.stations.values()), time.monotonic()
            tokens = {station.id: station.token or 0 for station in held}
            lease_s = min((station.info.lease_s for station in held), default=0.0)
            ttl_s = min(max(lease_s * _CLAIM_SHARE_OF_LEASE, CLAIM_TTL_S), _MAX_CLAIM_TTL_S)
            try:
                lost = await asyncio.to_thread(self._store.stations.renew, tokens, ttl_s)
            except UnavailableError:
                continue
            for station in held:
                if station.id in lost:
                    self.drop(station, "another replica has taken over")
                else:
                    station.owned_until = asked_at + ttl_s

    async def release_all(self) -> None:
        """On the way out, so that another replica need not wait for the claims to expire."""
        held = list(self.stations.values())
        try:
            await self.save(held)
            tokens = {station.id: station.token or 0 for station in held}
            await asyncio.to_thread(self._store.stations.release, tokens)
        except UnavailableError as error:
            log.warning("the bridges keep the samples that could not be stored: %s", error)

    def _on_event(self, station: Station, event: Event) -> None:
        if self.holds(station):
            self._writer.touch(station)
            self._feed.add_event(station.id, event_view(event))
