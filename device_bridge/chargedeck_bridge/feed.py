"""What goes over one open connection: live samples first, the backlog within a window."""

import asyncio
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, cast

import msgspec
from websockets.asyncio.client import ClientConnection

from chargedeck_bridge import wire
from chargedeck_bridge.clock import Clock
from chargedeck_bridge.errors import UplinkError
from chargedeck_bridge.model import Sample
from chargedeck_bridge.spool import Record
from chargedeck_bridge.spooler import Spooler

# Backlog that may be on its way uncommitted; a live sample never queues behind more.
BACKLOG_WINDOW = 400
_BACKLOG_CHUNK = 100
_COMMIT_TIMEOUT_S = 30.0
_MAX_QUEUED = 20_000
_ENTRY_OVERHEAD_BYTES = 128

_Kind = Literal["live", "backlog", "ahead"]
_Entry = tuple[str, bytes, _Kind]


class Feed:
    """`spooled` is each station's newest `seq` on disk, which the uplink keeps up to date."""

    def __init__(
        self,
        socket: ClientConnection,
        committed: Mapping[str, int],
        spooled: Mapping[str, int],
        spooler: Spooler,
        clock: Clock,
    ) -> None:
        self._socket = socket
        self._spooled = spooled
        self._spooler = spooler
        self._clock = clock
        self._committed = dict(committed)
        self._sent = dict(committed)
        self._behind = dict.fromkeys(s for s, seq in committed.items() if seq < spooled[s])
        self._in_window: dict[str, deque[int]] = {}
        self._waiting_since: dict[str, float] = {}
        self._messages: list[wire.Message] = []
        self._entries: list[_Entry] = []
        self._queued = asyncio.Event()
        self._window_moved = asyncio.Event()

    @property
    def stations(self) -> list[str]:
        return list(self._sent)

    def delivered(self) -> bool:
        return all(seq >= self._spooled[station] for station, seq in self._committed.items())

    def tell(self, message: wire.Message) -> None:
        self._messages.append(message)
        self._queued.set()

    def offer(self, record: Record, previous_seq: int | None, fresh: bool) -> None:
        """A new sample, which follows `previous_seq` in the spool; None if it is not spooled."""
        station = record.station
        if previous_seq is not None and self._sent[station] >= previous_seq:
            self._behind.pop(station, None)
            self._send(station, record.seq, record.body, "live" if fresh else "backlog")
        elif fresh:
            self._entries.append((station, record.body, "ahead"))
            self._queued.set()

    def on_committed(self, seqs: Mapping[str, int]) -> dict[str, int]:
        """What the spool may drop. That can include samples sent on an earlier connection."""
        taken = {}
        for station, seq in seqs.items():
            if station not in self._sent or seq <= self._committed[station]:
                continue
            taken[station] = self._committed[station] = min(seq, self._spooled[station])
            self._sent[station] = max(self._sent[station], taken[station])
            self._waiting_since.pop(station, None)
            if seq < self._sent[station]:
                self._waiting_since[station] = self._clock()
            window = self._in_window.get(station)
            while window and window[0] <= seq:
                window.popleft()
                self._window_moved.set()
        return taken

    async def write(self) -> None:
        while True:
            await self._queued.wait()
            self._queued.clear()
            messages, self._messages = self._messages, []
            entries, self._entries = self._entries, []
            for message in (*messages, *_batches(entries)):
                await self._socket.send(wire.encode(message))

    async def drain_backlog(self) -> None:
        """Stations take turns, so that a long backlog does not hold up a short one."""
        while self._behind:
            room = BACKLOG_WINDOW - sum(map(len, self._in_window.values()))
            if room < _BACKLOG_CHUNK:
                self._window_moved.clear()
                await self._window_moved.wait()
                continue
            station = next(iter(self._behind))
            del self._behind[station]
            upto = self._spooled[station]
            rows = await self._spooler.read(station, self._sent[station], upto, _BACKLOG_CHUNK)
            for seq, body in rows:
                if seq > self._sent[station]:
                    self._send(station, seq, body, "backlog")
                    self._in_window.setdefault(station, deque()).append(seq)
            if len(rows) < _BACKLOG_CHUNK:
                self._sent[station] = max(self._sent[station], upto)
            if self._sent[station] < self._spooled[station]:
                self._behind[station] = None

    async def watch(self) -> None:
        """Ends a connection whose server takes samples but stores none, so they are sent again."""
        while True:
            await asyncio.sleep(1)
            oldest = min(self._waiting_since.values(), default=self._clock())
            if self._clock() - oldest > _COMMIT_TIMEOUT_S or len(self._entries) > _MAX_QUEUED:
                raise UplinkError("it has stopped storing samples")

    def _send(self, station: str, seq: int, body: bytes, kind: _Kind) -> None:
        self._sent[station] = seq
        self._waiting_since.setdefault(station, self._clock())
        self._entries.append((station, body, kind))
        self._queued.set()


def _batches(entries: Sequence[_Entry]) -> Iterator[wire.Samples]:
    batch: list[wire.Entry] = []
    size = 0
    for station, body, kind in entries:
        needed = len(body) + _ENTRY_OVERHEAD_BYTES
        if batch and (len(batch) == wire.MAX_ENTRIES or size + needed > wire.MAX_MESSAGE_BYTES):
            yield wire.Samples(batch)
            batch, size = [], 0
        # The spooled JSON goes out as it is.
        batch.append(wire.Entry(station, cast(Sample, msgspec.Raw(body)), kind))
        size += needed
    if batch:
        yield wire.Samples(batch)
