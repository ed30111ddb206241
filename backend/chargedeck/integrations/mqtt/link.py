"""Stays connected to the broker that the settings name."""

import asyncio
import logging
import time
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Literal

import msgspec

from chargedeck.integrations.mqtt.mirror import Mirror
from chargedeck.integrations.mqtt.orders import Orders, Result
from chargedeck.integrations.mqtt.settings import MqttSettings
from chargedeck.integrations.mqtt.topics import Leaf, Topics, station_in
from chargedeck.stations.hub import Hub
from chargedeck.stations.views import StationEvent
from chargedeck.storage.store import Store

if TYPE_CHECKING:
    from chargedeck.integrations.mqtt.connection import Connection

log = logging.getLogger(__name__)

LinkState = Literal["off", "connecting", "connected", "failed"]

MAX_QUEUED_MESSAGES = 2000
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 30.0
_FLOOD_PAUSE_S = 0.02
_ONLY_SERVER = "main"


class MqttLink:
    def __init__(self, hub: Hub, store: Store, is_replica: bool) -> None:
        self.settings = MqttSettings()
        self.state: LinkState = "off"
        self.error: str | None = None
        self._hub = hub
        self._store = store
        self._server = hub.roster.replica if is_replica else _ONLY_SERVER
        self._orders = Orders(hub, self._answer)
        # When it is full, the oldest are dropped.
        self._outbox: deque[tuple[str, Leaf, bytes]] = deque(maxlen=MAX_QUEUED_MESSAGES)
        self._has_work = asyncio.Event()
        self._reconfigured = asyncio.Event()

    def configure(self, settings: MqttSettings) -> None:
        self.settings = settings
        self.state, self.error = "connecting" if settings.enabled else "off", None
        self._outbox.clear()
        self._reconfigured.set()
        self._has_work.set()

    def hear(self, station_id: str, event: StationEvent) -> None:
        if self.settings.enabled:
            self._queue(station_id, "event", event.model_dump_json().encode())

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            self._reconfigured.clear()
            if not (settings := self.settings).enabled:
                await self._reconfigured.wait()
                continue
            try:
                await self._connect(settings)
            except Exception as error:
                if self.settings is not settings:
                    continue
                if self.state != "failed":
                    retry_s = _FIRST_RETRY_S
                if (cause := _cause(error)) != self.error:
                    log.warning("MQTT at %s:%d: %s", settings.host, settings.port, cause)
                self.state, self.error = "failed", cause
                with suppress(TimeoutError):
                    async with asyncio.timeout(retry_s):
                        await self._reconfigured.wait()
                retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _connect(self, settings: MqttSettings) -> None:
        """Returns once the settings have changed."""
        await asyncio.to_thread(import_module, "paho.mqtt.client")
        from chargedeck.integrations.mqtt.connection import Connection

        def take_commands() -> None:
            self._has_work.set()
            for _ in range(len(client.unread)):
                topic, payload, retained = client.unread.popleft()
                if settings.commands and self.settings is settings:
                    self._orders.take(station_in(topic), payload, retained)
            if client.unread:
                asyncio.get_running_loop().call_later(_FLOOD_PAUSE_S, take_commands)

        topics = Topics(settings.topic_prefix, self._server)
        client = Connection(settings, take_commands)
        # No replica will have the same name again.
        async with client.opened(topics.status, forget_status=self._server != _ONLY_SERVER):
            if settings.commands:
                await client.subscribe(topics.of("+", "command"))
            mirror = Mirror(client, topics, settings)
            await self._publish(client, mirror, topics, settings)
            if self.settings.enabled and _places(self.settings) != _places(settings):
                await mirror.withdraw_all()

    async def _publish(
        self, client: "Connection", mirror: Mirror, topics: Topics, settings: MqttSettings
    ) -> None:
        stations, due_at = self._hub.roster.stations, 0.0
        if self.settings is settings:
            self.state, self.error = "connected", None
        while self.settings is settings:
            self._has_work.clear()
            client.require_open()
            changed = set()
            for _ in range(len(self._outbox)):
                if self._outbox:
                    station_id, leaf, message = self._outbox.popleft()
                    await client.publish(topics.of(station_id, leaf), message)
                    changed.add(station_id)
            if time.monotonic() < due_at:
                await mirror.show(stations[key] for key in changed if key in stations)
            else:
                await mirror.show(stations.values())
                await mirror.keep_only(stations, self._store)
                # Each round, since the will of an earlier connection may come late.
                await client.publish(topics.status, "online", retain=True)
                due_at = time.monotonic() + settings.interval_s
            with suppress(TimeoutError):
                async with asyncio.timeout(due_at - time.monotonic()):
                    await self._has_work.wait()

    def _answer(self, station_id: str, result: Result) -> None:
        self._queue(station_id, "result", msgspec.json.encode(result))

    def _queue(self, station_id: str, leaf: Leaf, message: bytes) -> None:
        self._outbox.append((station_id, leaf, message))
        self._has_work.set()


def _places(settings: MqttSettings) -> tuple[object, ...]:
    return settings.topic_prefix, settings.discovery, settings.discovery_prefix


def _cause(error: Exception) -> str:
    if isinstance(error, ImportError):
        return "MQTT needs: pip install '.[mqtt]'"
    return str(error).rpartition("] ")[2] or type(error).__name__
