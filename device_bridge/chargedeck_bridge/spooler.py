"""Writes every station's samples to the spool in shared commits, off the event loop."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import msgspec

from chargedeck_bridge.errors import SpoolError
from chargedeck_bridge.model import Notice, Sample
from chargedeck_bridge.spool import Memory, Record, Spool

log = logging.getLogger(__name__)

_WARN_AT = 0.8
# Lets more stations share one flush to disk, at a delay that nobody sees.
_MIN_COMMIT_INTERVAL_S = 0.01
_RETRY_S = 0.5
# What is held in memory while the disk fails: about 10 MB.
_MAX_HELD_RECORDS = 10_000


class SpoolListener(Protocol):
    def on_spooled(self, records: Sequence[Record], memories: Mapping[str, Memory]) -> None: ...

    def on_unspooled(self, record: Record) -> None:
        """A sample that the failing disk has not taken."""

    def on_spool_failure(self, reason: str | None) -> None:
        """None when writing works again."""


class _Fill(NamedTuple):
    used_bytes: int
    dropped: int


class Spooler:
    def __init__(self, spool: Spool, max_bytes: int, listener: SpoolListener) -> None:
        self._spool = spool
        self._max_bytes = max_bytes
        self._listener = listener
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="chargedeck-spool")
        self._encode: Callable[[Sample], bytes] = msgspec.json.Encoder().encode
        self._records: list[Record] = []
        self._memories: dict[str, Memory] = {}
        self._committed: dict[str, int] = {}
        self._work = asyncio.Event()
        self._closing = False
        self._notices: dict[str, Notice] = {}
        self._dropped = 0

    @property
    def notices(self) -> tuple[Notice, ...]:
        return tuple(self._notices.values())

    def add(self, station: str, sample: Sample, taken_at: float) -> None:
        body = self._encode(sample)
        record = Record(station, sample.seq, sample.time, sample.time_s, taken_at, body)
        self._records.append(record)
        if "spool-failed" in self._notices:
            self._listener.on_unspooled(record)
        if len(self._records) > _MAX_HELD_RECORDS:
            del self._records[: _MAX_HELD_RECORDS // 10]
            self._note_dropped(_MAX_HELD_RECORDS // 10)
        self._work.set()

    def remember(self, station: str, memory: Memory) -> None:
        self._memories[station] = memory
        self._work.set()

    def release(self, committed: Mapping[str, int]) -> None:
        """The server has these. They go with the next write, which saves a flush."""
        self._committed.update(committed)

    async def read(self, station: str, after: int, upto: int, most: int) -> list[tuple[int, bytes]]:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(
            self._thread, self._spool.read, station, after, upto, most
        )

    async def run(self) -> None:
        """Until `finish`, after which it writes what is left."""
        while not self._closing:
            await self._work.wait()
            self._work.clear()
            written = await self._commit()
            await asyncio.sleep(_MIN_COMMIT_INTERVAL_S if written else _RETRY_S)
        await self._commit()

    def finish(self) -> None:
        self._closing = True
        self._work.set()

    def close(self) -> None:
        self._thread.shutdown()
        self._spool.close()

    async def _commit(self) -> bool:
        records, memories, committed = self._records, self._memories, self._committed
        self._records, self._memories, self._committed = [], {}, {}
        may_drop = "spool-filling" in self._notices
        try:
            fill = await asyncio.get_running_loop().run_in_executor(
                self._thread, self._write, records, memories, committed, may_drop
            )
        except SpoolError as error:
            self._records = records + self._records
            self._memories = memories | self._memories
            self._committed = committed | self._committed
            self._work.set()
            if self._raise("spool-failed", str(error)):
                self._listener.on_spool_failure(str(error))
            return False
        if self._notices.pop("spool-failed", None) is not None:
            log.info("the spool can be written again")
            self._listener.on_spool_failure(None)
        self._note_fill(fill)
        self._listener.on_spooled(records, memories)
        return True

    def _write(
        self,
        records: Sequence[Record],
        memories: Mapping[str, Memory],
        committed: Mapping[str, int],
        may_drop: bool,
    ) -> _Fill:
        self._spool.write(records, memories, committed)
        used_bytes = self._spool.used_bytes()
        full = may_drop and used_bytes > self._max_bytes
        return _Fill(used_bytes, self._spool.drop_oldest() if full else 0)

    def _note_fill(self, fill: _Fill) -> None:
        if fill.dropped:
            self._note_dropped(fill.dropped)
        elif fill.used_bytes > self._max_bytes * _WARN_AT:
            self._raise(
                "spool-filling",
                f"the spool is over {_WARN_AT:.0%} of its {self._max_bytes / 1e6:g} MB; when it is "
                "full the oldest samples are dropped. Bring the server back, or raise spool_max_mb",
            )
        elif fill.used_bytes < self._max_bytes / 2 and "spool-filling" in self._notices:
            self._notices.clear()
            self._dropped = 0

    def _note_dropped(self, count: int) -> None:
        self._dropped += count
        self._raise("spool-dropped", f"the spool had no room: {self._dropped} samples were dropped")

    def _raise(self, code: str, message: str) -> bool:
        """Show a notice. True if it is new."""
        new = code not in self._notices
        self._notices[code] = Notice(code=code, message=message)
        if new:
            log.warning("%s", message)
        return new
