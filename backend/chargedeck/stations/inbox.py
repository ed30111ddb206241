"""Samples that wait for the live loop. Fresh ones never wait behind a backlog."""

import asyncio
from collections import deque
from copy import copy

from chargedeck.stations.station import Station
from chargedeck_bridge.wire import Entry

# A round costs about as much for one station as for fifty, so both are bounded.
_BACKLOG_ROUNDS = 20
_BACKLOG_ENTRIES = 300
_CAPACITY = 5000


class Inbox:
    def __init__(self) -> None:
        self._fresh: list[tuple[Station, Entry]] = []
        self._backlogs: dict[Station, deque[Entry]] = {}
        self._bursts: dict[Station, int] = {}
        self._size = 0
        self._has_entries = asyncio.Event()
        self._has_room = asyncio.Event()

    def put(self, station: Station, entry: Entry) -> None:
        self._size += 1
        self._has_entries.set()
        if entry.kind == "backlog":
            self._backlogs.setdefault(station, deque()).append(entry)
        elif entry.kind == "live" and self._is_behind(station):
            self._fresh.append((station, Entry(entry.station, copy(entry.sample), "ahead")))
            self.put(station, Entry(entry.station, entry.sample, "backlog"))
        else:
            self._fresh.append((station, entry))

    def _is_behind(self, station: Station) -> bool:
        """A burst of live samples is judged at once, but stored like a backlog."""
        self._bursts[station] = self._bursts.get(station, 0) + 1
        return station in self._backlogs or self._bursts[station] > _BACKLOG_ROUNDS

    async def room(self) -> None:
        """Wait while the loop is behind, so that the sockets hold the bridges back."""
        while self._size > _CAPACITY:
            self._has_room.clear()
            await self._has_room.wait()

    async def wait(self) -> None:
        await self._has_entries.wait()

    def take(self) -> list[tuple[Station, Entry]]:
        """Every fresh sample, and a little of the backlogs."""
        batch, self._fresh, self._bursts = self._fresh, [], {}
        share = min(_BACKLOG_ROUNDS, _BACKLOG_ENTRIES // max(len(self._backlogs), 1)) or 1
        for station, backlog in list(self._backlogs.items()):
            batch += [(station, backlog.popleft()) for _ in range(min(share, len(backlog)))]
            if not backlog:
                del self._backlogs[station]
        self._size -= len(batch)
        self._has_room.set()
        if not self._size:
            self._has_entries.clear()
        return batch

    def discard(self, station: Station) -> None:
        """Its bridge still has them, and sends them again."""
        kept = [pair for pair in self._fresh if pair[0] is not station]
        self._size -= len(self._fresh) - len(kept) + len(self._backlogs.pop(station, ()))
        self._fresh = kept
