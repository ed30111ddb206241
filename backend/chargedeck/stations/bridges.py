"""The conversation with the bridges: who feeds which station, and what they send."""

import asyncio
import math
import re
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from chargedeck.errors import InvalidInputError, UnavailableError
from chargedeck.stations.inbox import Inbox
from chargedeck.stations.intake import fault_in
from chargedeck.stations.link import BridgeLink
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.writer import MAX_UNCOMMITTED_ROWS, Writer
from chargedeck.storage.store import Store
from chargedeck_bridge import wire
from chargedeck_bridge.model import MAX_CELLS, StationInfo

# Asks the replica that holds a station to let go of it. Gives None, or why it will not.
AskHandover = Callable[[StationInfo], Awaitable[str | None]]


def _check(info: StationInfo) -> None:
    if not re.fullmatch(wire.STATION_ID_PATTERN, info.id):
        raise InvalidInputError("a station's id is up to 64 letters, digits, '.', '_' or '-'")
    if info.capabilities.cell_count > MAX_CELLS:
        raise InvalidInputError(f"station {info.id}: at most {MAX_CELLS} cells are supported")
    if not all(0 < value < math.inf for value in (info.interval_s, info.lease_s, info.speed)):
        raise InvalidInputError(f"station {info.id}: interval, lease and speed must be above 0")
    if not re.fullmatch(r"[ -~]{1,64}", info.stream):
        raise InvalidInputError(f"station {info.id}: stream is 1 to 64 ASCII characters")


def objection(station: Station, newcomer: StationInfo) -> str | None:
    """Why another connection may not have this station."""
    silent_s = time.monotonic() - station.condition.heard_at
    in_use = station.director.link is not None and silent_s < station.info.lease_s
    if in_use and newcomer.stream != station.info.stream:
        return "another bridge is feeding a station with this id; give each station its own id"
    return None


class Bridges:
    """A message that breaks the protocol raises `InvalidInputError`."""

    def __init__(self, store: Store, roster: Roster, writer: Writer, inbox: Inbox) -> None:
        self.ask_handover: AskHandover | None = None
        self._store = store
        self._roster = roster
        self._writer = writer
        self._inbox = inbox

    async def welcome(
        self, link: BridgeLink, hello: wire.Hello, may_feed: Callable[[str], bool]
    ) -> wire.Welcome:
        if hello.version != wire.VERSION:
            raise InvalidInputError(
                f"the bridge speaks version {hello.version} and this server {wire.VERSION}; "
                "upgrade the older one"
            )
        if len(hello.stations) > wire.MAX_STATIONS:
            raise InvalidInputError(f"a bridge may have at most {wire.MAX_STATIONS} stations")
        for info in hello.stations:
            _check(info)
        for station_id, count in Counter(info.id for info in hello.stations).items():
            if count > 1:
                raise InvalidInputError(f"two stations have the id {station_id}")
        refused = {
            info.id: "this token may not feed it; an administrator can issue one that may"
            for info in hello.stations
            if not may_feed(info.id)
        }
        wanted = [info for info in hello.stations if info.id not in refused]
        if any(info.id not in self._roster.stations for info in wanted):
            async with self._roster.lock:
                refused |= await self._acquire(wanted)
        committed, changed = {}, []
        for info in wanted:
            station = self._roster.stations.get(info.id)
            if station is None:
                refused.setdefault(info.id, "another replica still holds it")
            elif reason := objection(station, info):
                refused[info.id] = reason
            else:
                changed += [info] if info != station.info else []
                self._attach(station, link, info)
                committed[info.id] = station.committed_seq
        await self._remember(changed)
        return wire.Welcome(wire.VERSION, committed, refused)

    async def receive(self, link: BridgeLink, message: wire.FromBridge) -> None:
        if isinstance(message, wire.Samples):
            self._take_samples(link, message.entries)
            await self._inbox.room()
        elif isinstance(message, wire.Refusal):
            station = self._station(link, message.station)
            if station is not None and station.director.refused(message):
                station.interrupt("refused", f"The bridge refused a command: {message.message}")
        elif isinstance(message, wire.Describe):
            info = message.station
            _check(info)
            station = self._station(link, info.id)
            if station is not None and info != station.info:
                if info.stream != station.info.stream:
                    raise InvalidInputError("a new stream needs a new connection")
                self._describe(station, info)
                await self._remember([info])
        else:
            raise InvalidInputError("hello is only the first message")

    def disconnect(self, link: BridgeLink) -> None:
        for station_id in link.station_ids:
            station = self._roster.stations[station_id]
            station.director.connect(None)
            self._roster.changed(station)
        link.station_ids.clear()

    def _take_samples(self, link: BridgeLink, entries: list[wire.Entry]) -> None:
        if len(entries) > wire.MAX_ENTRIES:
            raise InvalidInputError(f"a message may hold at most {wire.MAX_ENTRIES} samples")
        if self._writer.uncommitted_rows > MAX_UNCOMMITTED_ROWS:
            link.overflowed = True
        elif link.overflowed and self._writer.uncommitted_rows < MAX_UNCOMMITTED_ROWS / 2:
            link.close("the database has caught up; connect again to send what it missed")
        for entry in entries:
            if (station := self._station(link, entry.station)) is None:
                continue
            if fault := fault_in(entry.sample):
                raise InvalidInputError(f"station {station.id}: {fault}")
            if link.overflowed:
                if entry.kind == "backlog":
                    continue
                entry.kind = "ahead"
            self._inbox.put(station, entry)

    def _station(self, link: BridgeLink, station_id: str) -> Station | None:
        """None for one that was refused, or that a newer connection has taken."""
        return self._roster.stations[station_id] if station_id in link.station_ids else None

    async def _acquire(self, infos: Sequence[StationInfo]) -> dict[str, str]:
        """Claim and load the stations. Gives the reason for each that its holder keeps."""
        roster = self._roster
        known = await asyncio.to_thread(self._store.stations.owners)
        await roster.register([info for info in infos if info.id not in known])
        await roster.adopt([info.id for info in infos if info.id not in roster.stations])
        held = [info for info in infos if info.id not in roster.stations]
        if not held or self.ask_handover is None:
            return {}
        reasons = await asyncio.gather(*map(self.ask_handover, held))
        refused = {info.id: reason for info, reason in zip(held, reasons, strict=True) if reason}
        await roster.adopt([info.id for info in held if info.id not in refused], force=True)
        return refused

    def _attach(self, station: Station, link: BridgeLink, info: StationInfo) -> None:
        if (old := station.director.link) is not None:
            old.station_ids.discard(station.id)
            old.close(f"station {station.id} has connected again")
        self._inbox.discard(station)
        if info.stream != station.position.stream:
            station.position.follow(info)
            station.committed_seq, station.needs_checkpoint = 0, True
        self._describe(station, info)
        link.station_ids.add(station.id)
        station.director.connect(link)

    def _describe(self, station: Station, info: StationInfo) -> None:
        if info != station.info:
            station.info = info
            station.rebuild()
        self._roster.changed(station)

    async def _remember(self, infos: Sequence[StationInfo]) -> None:
        # The stored description only serves until the bridge next connects.
        with suppress(UnavailableError):
            if infos:
                await self._roster.register(infos)
