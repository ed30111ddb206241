"""Builds each live message once, for everyone who is watching."""

import asyncio
import logging
from collections.abc import Callable, Mapping

from chargedeck.stations.feed import Feed, station_message
from chargedeck.stations.present import brief_of, view_of
from chargedeck.stations.roster import Roster

log = logging.getLogger(__name__)

OVERVIEW_EVERY_S = 1.0
# A few milliseconds of work, after which the live loop has its turn again.
_BRIEFS_AT_ONCE = 25


class Publisher:
    """With replicas, `relay` and `relay_briefs` carry the messages to the others."""

    def __init__(self, roster: Roster, feed: Feed) -> None:
        self.relay: Callable[[str, str], None] | None = None
        self.relay_briefs: Callable[[Mapping[str, str | None]], None] | None = None
        self._roster = roster
        self._feed = feed

    def publish_news(self) -> None:
        feed = self._feed
        while feed.news:
            station_id, news = feed.news.popitem()
            if (station := self._roster.stations.get(station_id)) is None:
                continue
            try:
                message = station_message(view_of(station), news)
            except Exception:
                log.exception("station %s cannot be shown", station_id)
                continue
            feed.deliver(station_id, message)
            if self.relay is not None and station_id in feed.watched_elsewhere:
                self.relay(station_id, message)

    def publish_briefs(self, briefs: Mapping[str, str | None]) -> None:
        self._feed.deliver_briefs(briefs)
        if self.relay_briefs is not None:
            self.relay_briefs(briefs)

    async def briefs(self) -> dict[str, str | None]:
        briefs: dict[str, str | None] = {}
        for count, station in enumerate(list(self._roster.stations.values()), 1):
            try:
                briefs[station.id] = brief_of(station).model_dump_json()
            except Exception:
                log.exception("station %s cannot be shown", station.id)
            if count % _BRIEFS_AT_ONCE == 0:
                await asyncio.sleep(0)
        return {key: brief for key, brief in briefs.items() if key in self._roster.stations}

    async def publish_overview(self) -> None:
        while True:
            await asyncio.sleep(OVERVIEW_EVERY_S)
            wanted = any(each.wants_overview for each in self._feed.subscribers)
            if (wanted or self.relay_briefs) and (briefs := await self.briefs()):
                self.publish_briefs(briefs)
