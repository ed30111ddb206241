"""Commits what the stations have recorded, many stations to a transaction."""

import asyncio
import logging
import time
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple, TypeVar

from chargedeck.errors import UnavailableError
from chargedeck.stations.recording import Progress
from chargedeck.stations.station import Station
from chargedeck.storage.records import StationWrite
from chargedeck.storage.store import Store

log = logging.getLogger(__name__)

Argument = TypeVar("Argument")
Result = TypeVar("Result")

COMMIT_EVERY_S = 0.1
CHECKPOINT_EVERY_S = 30.0
# Beyond this the bridges' spools keep the samples, and not the server's memory.
MAX_UNCOMMITTED_ROWS = 40_000
_COMMIT_AT_LEAST_EVERY_S = 0.5
_BUSY_SHARE = 0.1
_RETRY_AFTER_S = 0.5
_FLUSH_TIMEOUT_S = 15.0


class Written(NamedTuple):
    """One station's part of a commit."""

    station: Station
    write: StationWrite
    completed: list[Progress]


class Writer:
    """`on_commit` is given the parts that were stored, and the stations that were refused."""

    def __init__(
        self, store: Store, on_commit: Callable[[list[Written], list[Station]], None]
    ) -> None:
        self.uncommitted_rows = 0
        self.committed_rows = 0
        # Why the last attempt failed.
        self.error: str | None = None
        self._store = store
        self._on_commit = on_commit
        # Its own thread, so that no number of slow requests can hold up a commit.
        self._thread = ThreadPoolExecutor(1, "writer")
        self._dirty: dict[Station, None] = {}
        self._turns: dict[str, int] = {}
        self._has_work = asyncio.Event()
        self._is_urgent = asyncio.Event()
        # Each waits for the commit with this number, or for an attempt that fails.
        self._flushes: dict[asyncio.Future[None], int] = {}
        self._commits_begun = 0
        self._busy_since: float | None = None

    @property
    def stuck_for_s(self) -> float:
        return 0.0 if self._busy_since is None else time.monotonic() - self._busy_since

    @property
    def is_late(self) -> bool:
        return self.stuck_for_s > COMMIT_EVERY_S

    @property
    def trouble(self) -> str:
        return self.error or "the database does not answer"

    def touch(self, station: Station) -> None:
        self._dirty[station] = None
        self._has_work.set()

    def forget(self, station: Station) -> None:
        self._dirty.pop(station, None)
        self._turns.pop(station.id, None)

    async def flush(self) -> None:
        """Wait until everything recorded so far is durable."""
        done = asyncio.get_running_loop().create_future()
        self._flushes[done] = self._commits_begun + 1
        self._is_urgent.set()
        self._has_work.set()
        try:
            await asyncio.wait_for(done, _FLUSH_TIMEOUT_S)
        except TimeoutError:
            raise UnavailableError(self.trouble) from None
        finally:
            del self._flushes[done]

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            began = time.monotonic()
            self._busy_since = self._busy_since or began
            await self._commit_once()
            self._busy_since = None
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_urgent.wait(), _pause_s(time.monotonic() - began))
            self._is_urgent.clear()

    async def _commit_once(self) -> None:
        # More sessions may open while ids are fetched.
        while new := [each for one in self._dirty for each in one.recorder.unnumbered()]:
            ids = await self._persist(self._store.sessions.reserve_ids, len(new))
            for progress, session_id in zip(new, ids, strict=True):
                progress.id = session_id
        self._commits_begun += 1
        rows, now = self.uncommitted_rows, time.monotonic()
        dirty, self._dirty = self._dirty, {}
        parts = [self._drain(station, now) for station in dirty]
        if parts:
            refused = await self._persist(self._store.commit, [part.write for part in parts])
            self.committed_rows += rows
            self._on_commit(
                [part for part in parts if part.station.id not in refused],
                [part.station for part in parts if part.station.id in refused],
            )
        self.uncommitted_rows -= rows
        for flush, number in self._flushes.items():
            if number <= self._commits_begun and not flush.done():
                flush.set_result(None)

    async def _persist(self, action: Callable[[Argument], Result], argument: Argument) -> Result:
        """Try until it works: the rows exist nowhere else in this process."""
        while True:
            try:
                loop = asyncio.get_running_loop()
                result = await loop.run_in_executor(self._thread, action, argument)
            except Exception as error:
                if str(error) != self.error:
                    expected = isinstance(error, UnavailableError)
                    log.error("cannot store samples: %s", error, exc_info=not expected)
                self.error = str(error)
                for flush in self._flushes:
                    if not flush.done():
                        flush.set_exception(UnavailableError(self.error))
                await asyncio.sleep(_RETRY_AFTER_S)
            else:
                if self.error is not None:
                    log.warning("storing samples again")
                self.error = None
                return result

    def _drain(self, station: Station, now: float) -> Written:
        turn = _turn_of(station.id, now)
        due = self._turns.get(station.id) != turn
        due = due or station.needs_checkpoint or station.recorder.rearranged
        write = StationWrite(station.id, station.token)
        completed = station.recorder.drain(write, with_summary=due)
        if write.rows:
            write.stream, write.seq = station.position.stream, station.position.seq
        if due:
            self._turns[station.id], station.needs_checkpoint = turn, False
            try:
                write.checkpoint = station.checkpoint()
            except Exception:
                # Rows have been drained, other stations' too, and must still be committed.
                station.fail()
        return Written(station, write, completed)


def _pause_s(took_s: float) -> float:
    """Fewer and larger commits cost less for each row, so a busy server spaces them out."""
    every_s = min(max(took_s / _BUSY_SHARE, COMMIT_EVERY_S), _COMMIT_AT_LEAST_EVERY_S)
    return every_s - took_s


def _turn_of(station_id: str, now: float) -> int:
    """Each station's checkpoints fall at their own moments, so that they never come in a burst."""
    return int(now / CHECKPOINT_EVERY_S + zlib.crc32(station_id.encode()) / 2**32)
