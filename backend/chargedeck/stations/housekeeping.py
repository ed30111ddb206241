"""Slow work on the store, kept off the live loop: compaction, retention and battery health."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress

from chargedeck.errors import ChargedeckError
from chargedeck.stations.analysis.health import record_health
from chargedeck.stations.recording import Progress
from chargedeck.storage.store import Store

log = logging.getLogger(__name__)

# Measures a session's health in another process.
MeasureApart = Callable[[int], Awaitable[object]]

_MAINTAIN_EVERY_S = 5.0
# Measuring holds the whole session in memory, which for a long one is more than the server's own.
_MAX_SAMPLES_HERE = 20_000


class Housekeeping:
    """`on_health` is given the id of each battery that was measured anew."""

    def __init__(
        self,
        store: Store,
        retention_days: float | None,
        on_health: Callable[[int], Awaitable[None]],
        measure_apart: MeasureApart | None,
    ) -> None:
        self._measure_apart = measure_apart
        self._store = store
        self._retention_days = retention_days
        self._on_health = on_health
        self._ended: asyncio.Queue[int] = asyncio.Queue()

    def session_completed(self, progress: Progress) -> None:
        if progress.id is not None and progress.summary.peak_current_a:
            self._ended.put_nowait(progress.id)

    async def maintain(self) -> None:
        stop = threading.Event()
        last_error = None
        try:
            while True:
                await asyncio.sleep(_MAINTAIN_EVERY_S)
                try:
                    await asyncio.to_thread(self._store.maintain, self._retention_days, stop)
                except Exception as error:
                    if str(error) != last_error:
                        expected = isinstance(error, ChargedeckError)
                        log.warning("compaction waits: %s", error, exc_info=not expected)
                    last_error = str(error)
        finally:
            stop.set()

    async def measure_health(self) -> None:
        while True:
            session_id = await self._ended.get()
            try:
                # A session that is gone, or has nothing to measure, is no fault.
                with suppress(ChargedeckError):
                    await self._measure(session_id)
            except Exception:
                log.exception("session %d: its health could not be measured", session_id)

    async def _measure(self, session_id: int) -> None:
        session = await asyncio.to_thread(self._store.sessions.get, session_id)
        if session.battery_id is None:
            return
        if self._measure_apart is not None and session.sample_count > _MAX_SAMPLES_HERE:
            await self._measure_apart(session_id)
        elif await asyncio.to_thread(record_health, self._store, session_id) is None:
            return
        await self._on_health(session.battery_id)
