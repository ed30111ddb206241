"""The live loop, and the one door to it for routes and integrations."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from chargedeck.errors import NotFoundError, UnavailableError
from chargedeck.stations import commands, loader, watchdog
from chargedeck.stations.bridges import Bridges
from chargedeck.stations.desk import Desk
from chargedeck.stations.feed import Feed, News, Subscriber, station_message
from chargedeck.stations.housekeeping import Housekeeping, MeasureApart
from chargedeck.stations.inbox import Inbox
from chargedeck.stations.ingest import ingest
from chargedeck.stations.present import view_of
from chargedeck.stations.publisher import Publisher
from chargedeck.stations.roster import RENEW_EVERY_S, Roster
from chargedeck.stations.setup import Setup, setup_of
from chargedeck.stations.station import Station
from chargedeck.stations.views import StationBrief, StationView
from chargedeck.stations.writer import Writer, Written
from chargedeck.storage.store import Store

if TYPE_CHECKING:
    from chargedeck.stations.replicas import Replicas

log = logging.getLogger(__name__)

# Samples that arrive within this time of the last batch share the next one's array work.
BATCH_EVERY_S = 0.01
# The writer's thread needs the interpreter for every row, and a busy loop would starve it.
_GIVE_WAY_S = 0.025
_NEWS_EVERY_S = 0.1
_VIEWS_AT_ONCE = 10


class Outcome(NamedTuple):
    view: StationView
    # The session that a start opened.
    session_id: int | None = None


class Hub:
    """Use it on the event loop only. With `nats_url`, it reaches other replicas' stations too."""

    def __init__(
        self,
        store: Store,
        nats_url: str | None = None,
        retention_days: float | None = None,
        measure_apart: MeasureApart | None = None,
    ) -> None:
        self.feed = Feed()
        self.writer = Writer(store, self._on_commit)
        self._inbox = Inbox()
        self.roster = Roster(store, self.writer, self.feed, self._inbox, alone=nats_url is None)
        self.bridges = Bridges(store, self.roster, self.writer, self._inbox)
        self.publisher = Publisher(self.roster, self.feed)
        self._store = store
        self._nats_url = nats_url
        self._desk = Desk(store, self.roster, self.writer, self.publisher)
        self._housekeeping = Housekeeping(
            store, retention_days, self.battery_changed, measure_apart
        )
        self._replicas: Replicas | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(_kept_running(self.writer.run))
            stack.push_async_callback(self.roster.release_all)
            loops = [
                self._ingest,
                self._publish_news,
                self.publisher.publish_overview,
                self._housekeeping.maintain,
                self._housekeeping.measure_health,
                lambda: watchdog.watch(self.roster, self.writer),
            ]
            if self._nats_url is not None:
                from chargedeck.stations.replicas import connect

                self._replicas = await stack.enter_async_context(
                    connect(self._nats_url, self._store, self)
                )
                loops += [self.roster.keep_claims, self._adopt_orphans, self._replicas.run]
            await self.roster.adopt_orphans()
            await stack.enter_async_context(_kept_running(*loops))
            yield

    async def execute(self, station_id: str, command: commands.Command) -> Outcome:
        if (station := self.roster.stations.get(station_id)) is not None:
            return await self.execute_here(station, command)
        await self._stored(station_id)
        if self._replicas is None:
            raise UnavailableError(f"another server has taken over station {station_id}")
        return await self._replicas.execute(station_id, command)

    async def execute_here(self, station: Station, command: commands.Command) -> Outcome:
        session_id = await self._desk.execute(station, command)
        return Outcome(view_of(station), session_id)

    async def view(self, station_id: str) -> StationView:
        if (station := self.roster.stations.get(station_id)) is not None:
            return view_of(station)
        if self._replicas is not None and (view := await self._replicas.view(station_id)):
            return view
        return view_of(await self._stored(station_id))

    async def views(self) -> list[StationView]:
        ids = set(self.roster.stations)
        if self._replicas is not None:
            ids.update(await asyncio.to_thread(self._store.stations.owners))
        views: list[StationView] = []
        ordered = sorted(ids)
        for start in range(0, len(ordered), _VIEWS_AT_ONCE):
            asked = map(self.view, ordered[start : start + _VIEWS_AT_ONCE])
            for found in await asyncio.gather(*asked, return_exceptions=True):
                if isinstance(found, StationView):
                    views.append(found)
                elif not isinstance(found, NotFoundError):
                    raise found
        return views

    async def briefs(self) -> list[StationBrief]:
        briefs = await self._encoded_briefs()
        return [
            StationBrief.model_validate_json(text) for _, text in sorted(briefs.items()) if text
        ]

    async def setup(self, station_id: str) -> Setup:
        if (station := self.roster.stations.get(station_id)) is not None:
            return setup_of(station)
        stored = setup_of(await self._stored(station_id))
        return stored if self._replicas is None else await self._replicas.setup(stored)

    async def battery_changed(self, battery_id: int) -> None:
        """Have its station take up what the store now says about it."""
        station_id = (await asyncio.to_thread(self._store.stations.by_battery)).get(battery_id)
        if station_id is not None:
            await self.execute(station_id, commands.ReloadBattery(actor="server"))

    async def subscribe(self, subscriber: Subscriber, overview: bool, ids: list[str]) -> None:
        """Replace what a browser watches, and send it the present state of what is new to it."""
        added = [each for each in ids if each not in subscriber.station_ids]
        needs_overview = overview and not subscriber.wants_overview
        subscriber.wants_overview = overview
        self.feed.subscribe(subscriber, ids)
        if self._replicas is not None:
            self._replicas.announce_watched()
        if needs_overview:
            subscriber.offer_briefs(await self._encoded_briefs())
        for station_id in added:
            with suppress(NotFoundError, UnavailableError):
                message = station_message(await self.view(station_id), News())
                subscriber.offer_station(station_id, message)

    async def _encoded_briefs(self) -> dict[str, str | None]:
        remote = self._replicas.briefs() if self._replicas else {}
        return remote | await self.publisher.briefs()

    async def _stored(self, station_id: str) -> Station:
        """A copy to look at, of a station that this process does not supervise."""
        stored = await asyncio.to_thread(loader.read_stations, self._store, [station_id])
        if not stored:
            raise NotFoundError(f"there is no station {station_id}; a bridge must connect it first")
        return loader.revive(stored, lambda *_: None)[0]

    async def _ingest(self) -> None:
        while True:
            await self._inbox.wait()
            began = time.monotonic()
            batch = self._inbox.take()
            self.writer.uncommitted_rows += ingest(batch, self.feed)
            for station, _ in batch:
                self.roster.changed(station)
            self.publisher.publish_news()
            pause_s = began + BATCH_EVERY_S - time.monotonic()
            await asyncio.sleep(max(pause_s, _GIVE_WAY_S if self.writer.is_late else 0))

    async def _publish_news(self) -> None:
        """News that no sample brings, such as a bridge that has left."""
        while True:
            await asyncio.sleep(_NEWS_EVERY_S)
            self.publisher.publish_news()

    async def _adopt_orphans(self) -> None:
        while True:
            await asyncio.sleep(RENEW_EVERY_S)
            with suppress(UnavailableError):
                await self.roster.adopt_orphans()

    def _on_commit(self, stored: list[Written], refused: list[Station]) -> None:
        for station in refused:
            self.roster.drop(station, "another server has taken over")
        for station, write, completed in stored:
            if write.seq is not None and write.stream == station.position.stream:
                station.committed_seq = write.seq
                if (link := station.director.link) is not None:
                    link.report_committed(station.id, write.seq)
                if 0 < station.backlog_until_seq <= write.seq and not station.catching_up:
                    station.backlog_until_seq = 0
                    self.feed.touch(station.id, skipped=True)
            if write.new_sessions:
                self.feed.touch(station.id, skipped=True)
            for progress in completed:
                self._housekeeping.session_completed(progress)


@asynccontextmanager
async def _kept_running(*loops: Callable[[], Coroutine[None, None, None]]) -> AsyncIterator[None]:
    """A loop that fails is logged and begun again: the others go on protecting the batteries."""

    async def keep(loop: Callable[[], Coroutine[None, None, None]]) -> None:
        while True:
            try:
                await loop()
            except Exception:
                log.exception("a part of the live loop failed, and starts again")
                await asyncio.sleep(_NEWS_EVERY_S)

    tasks = [asyncio.create_task(keep(loop)) for loop in loops]
    try:
        yield
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
