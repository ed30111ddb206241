"""Hands live news to browsers, other replicas and integrations, none of which can slow it."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec

from chargedeck.stations.recording import Recording
from chargedeck.stations.rows import Row
from chargedeck.stations.views import StationEvent, StationView

log = logging.getLogger(__name__)

VERSION = 1
MAX_QUEUED_MESSAGES = 100
HEARTBEAT = f'{{"type":"heartbeat","version":{VERSION}}}'
_COMPLETE, _SKIPPED = '"skipped":false}', '"skipped":true}'


class Subscriber:
    """One browser. When it falls behind, old messages are dropped and it is told so."""

    def __init__(self) -> None:
        self.station_ids: frozenset[str] = frozenset()
        self.wants_overview = False
        self._queue: deque[tuple[str, str]] = deque()
        self._skipped: set[str] = set()
        self._briefs: dict[str, str | None] = {}
        self._overview_due = False
        self._has_news = asyncio.Event()

    def offer_station(self, station_id: str, message: str) -> None:
        if len(self._queue) >= MAX_QUEUED_MESSAGES:
            self._skipped.add(self._queue.popleft()[0])
        self._queue.append((station_id, message))
        self._has_news.set()

    def offer_briefs(self, briefs: Mapping[str, str | None]) -> None:
        """Each station's brief as JSON, or None once it is removed."""
        self._briefs.update(briefs)
        self._overview_due = True
        self._has_news.set()

    async def next(self) -> str:
        while not (self._queue or self._overview_due):
            self._has_news.clear()
            await self._has_news.wait()
        if self._overview_due:
            briefs, self._briefs, self._overview_due = self._briefs, {}, False
            removed = msgspec.json.encode([key for key, brief in briefs.items() if not brief])
            return (
                f'{{"type":"overview","version":{VERSION},"removed":{removed.decode()},'
                f'"stations":[{",".join(filter(None, briefs.values()))}]}}'
            )
        station_id, message = self._queue.popleft()
        if station_id in self._skipped:
            self._skipped.remove(station_id)
            return message.replace(_COMPLETE, _SKIPPED) if message.endswith(_COMPLETE) else message
        return message


@dataclass
class News:
    """What has happened on a watched station since its last message."""

    recording: Recording | None = None
    rows: list[tuple[tuple[str, ...], Row]] = field(default_factory=list)
    events: list[StationEvent] = field(default_factory=list)
    # Rows were stored without being sent.
    skipped: bool = False


def station_message(view: StationView, news: News) -> str:
    session_id = news.recording.progress.id if news.recording else view.session_id
    columns: dict[str, list[float | None]] = {}
    for index, (names, row) in enumerate(news.rows):
        for name, value in zip(names, row, strict=True):
            columns.setdefault(name, [None] * len(news.rows))[index] = value
    message: dict[str, Any] = {
        "type": "station",
        "version": VERSION,
        "station": msgspec.Raw(view.model_dump_json()),
        "session_id": session_id,
        "rows": columns if columns and session_id is not None else None,
        "events": [msgspec.Raw(event.model_dump_json()) for event in news.events],
        "skipped": news.skipped,
    }
    return msgspec.json.encode(message).decode()


class Feed:
    """Nothing is kept or built for a station that no one is watching."""

    def __init__(self) -> None:
        self.subscribers: set[Subscriber] = set()
        # Told of each event on this replica's stations. They must return at once.
        self.listeners: list[Callable[[str, StationEvent], None]] = []
        # Stations that browsers on other replicas are watching.
        self.watched_elsewhere: set[str] = set()
        self.news: dict[str, News] = defaultdict(News)
        self.watchers: dict[str, set[Subscriber]] = {}

    def subscribe(self, subscriber: Subscriber, station_ids: Iterable[str]) -> None:
        """Replace what `subscriber` watches."""
        for station_id in subscriber.station_ids:
            self.watchers[station_id].remove(subscriber)
            if not self.watchers[station_id]:
                del self.watchers[station_id]
        subscriber.station_ids = frozenset(station_ids)
        for station_id in subscriber.station_ids:
            self.watchers.setdefault(station_id, set()).add(subscriber)
        self.subscribers.add(subscriber)

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self.subscribe(subscriber, ())
        self.subscribers.remove(subscriber)

    def is_watched(self, station_id: str) -> bool:
        return station_id in self.watchers or station_id in self.watched_elsewhere

    def touch(self, station_id: str, skipped: bool = False) -> None:
        if self.is_watched(station_id):
            self.news[station_id].skipped |= skipped

    def add_row(
        self, station_id: str, row: tuple[Recording, tuple[str, ...], Row], is_backlog: bool
    ) -> None:
        if is_backlog or not self.is_watched(station_id):
            return
        news = self.news[station_id]
        if news.recording is not row[0]:
            news.skipped |= bool(news.rows)
            news.recording, news.rows = row[0], []
        news.rows.append(row[1:])

    def add_event(self, station_id: str, event: StationEvent) -> None:
        if self.is_watched(station_id):
            self.news[station_id].events.append(event)
        for listener in self.listeners:
            try:
                listener(station_id, event)
            except Exception:
                log.exception("a listener failed on an event")

    def deliver(self, station_id: str, message: str) -> None:
        for subscriber in self.watchers.get(station_id, ()):
            subscriber.offer_station(station_id, message)

    def deliver_briefs(self, briefs: Mapping[str, str | None]) -> None:
        for subscriber in self.subscribers:
            if subscriber.wants_overview:
                subscriber.offer_briefs(briefs)
