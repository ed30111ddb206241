"""Keeps the broker's picture of this server's stations up to date, over one connection."""

import asyncio
import math
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

import msgspec

from chargedeck.errors import UnavailableError
from chargedeck.integrations.mqtt.discovery import Shape, announcements, shape_of
from chargedeck.integrations.mqtt.settings import MqttOptions
from chargedeck.integrations.mqtt.topics import Topics
from chargedeck.integrations.readings import each_reading
from chargedeck.stations.station import Station
from chargedeck.storage.store import Store

if TYPE_CHECKING:
    from chargedeck.integrations.mqtt.connection import Connection

# A replica that wakes from a stall may overwrite what a station's new owner has said.
_REPEAT_AVAILABILITY_S = 60.0


class Mirror:
    def __init__(self, client: "Connection", topics: Topics, options: MqttOptions) -> None:
        self._client = client
        self._topics = topics
        self._options = options
        self._shapes: dict[str, Shape] = {}
        self._availability: dict[str, tuple[str, float]] = {}

    async def show(self, stations: Iterable[Station]) -> None:
        async for station, readings in each_reading(stations):
            await self._announce(shape_of(station))
            # Not retained: a late subscriber must not take an old reading for a new one.
            state = msgspec.json.encode(readings)
            await self._client.publish(self._topics.of(station.id, "state"), state)
            word, now = "online" if readings.fresh else "offline", time.monotonic()
            said, at = self._availability.get(station.id, ("", -math.inf))
            if word != said or now - at > _REPEAT_AVAILABILITY_S:
                await self._retain(self._topics.of(station.id, "availability"), word)
                self._availability[station.id] = word, now

    async def keep_only(self, station_ids: Iterable[str], store: Store) -> None:
        """A station that was removed leaves the broker. One that moved is its new owner's."""
        if gone := self._shapes.keys() - station_ids:
            with suppress(UnavailableError):
                stored = await asyncio.to_thread(store.stations.owners)
                for station_id in gone:
                    if station_id not in stored:
                        await self._withdraw(station_id)
                    del self._shapes[station_id]
                    self._availability.pop(station_id, None)

    async def withdraw_all(self) -> None:
        for station_id in self._shapes:
            await self._withdraw(station_id)

    async def _announce(self, shape: Shape) -> None:
        if (old := self._shapes.get(shape.station_id)) != shape:
            removals = dict.fromkeys(self._announcements(old), b"") if old else {}
            for topic, message in (removals | self._announcements(shape)).items():
                await self._retain(topic, message)
            self._shapes[shape.station_id] = shape

    async def _withdraw(self, station_id: str) -> None:
        availability = self._topics.of(station_id, "availability")
        for topic in (*self._announcements(self._shapes[station_id]), availability):
            await self._retain(topic, b"")

    def _announcements(self, shape: Shape) -> dict[str, bytes]:
        return announcements(shape, self._topics, self._options) if self._options.discovery else {}

    async def _retain(self, topic: str, message: str | bytes) -> None:
        await self._client.publish(topic, message, retain=True)
