"""Stays connected to the broker that the settings name."""

import asyncio
import logging
import secrets
import ssl
import time
from collections import deque
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Literal

import msgspec

from chargedeck.integrations.mqtt.mirror import Mirror
from chargedeck.integrations.mqtt.orders import MAX_BYTES, Orders, Result
from chargedeck.integrations.mqtt.settings import MqttSettings
from chargedeck.integrations.mqtt.topics import Leaf, Topics, station_in
from chargedeck.stations.hub import Hub
from chargedeck.stations.views import StationEvent
from chargedeck.storage.store import Store

if TYPE_CHECKING:
    from aiomqtt import Client

log = logging.getLogger(__name__)

LinkState = Literal["off", "connecting", "connected", "failed"]

MAX_QUEUED_MESSAGES = 2000
_MAX_QUEUED_COMMANDS = 200
_KEEPALIVE_S = 15
_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 30.0
_GOODBYE_S = 2.0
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
        await asyncio.to_thread(import_module, "aiomqtt")
        import aiomqtt

        topics = Topics(settings.topic_prefix, self._server)
        client = aiomqtt.Client(
            settings.host,
            settings.port,
            username=settings.username or None,
            password=settings.password or None,
            identifier=f"chargedeck-{secrets.token_hex(6)}",
            # Only version 5 tells a subscriber that a new message was sent with retain.
            protocol=aiomqtt.ProtocolVersion.V5,
            clean_start=True,
            will=aiomqtt.Will(topics.status, "offline", retain=True),
            keepalive=_KEEPALIVE_S,
            timeout=_KEEPALIVE_S,
            max_queued_incoming_messages=_MAX_QUEUED_COMMANDS,
            tls_context=await asyncio.to_thread(ssl.create_default_context)
            if settings.tls
            else None,
        )
        async with client:
            mirror = Mirror(client, topics, settings)
            try:
                if settings.commands:
                    await _subscribe(client, topics)
                async with asyncio.TaskGroup() as group:
                    listening = group.create_task(self._listen(client, settings))
                    await self._publish(client, mirror, topics, settings)
                    listening.cancel()
                if self.settings.enabled and _places(self.settings) != _places(settings):
                    await mirror.withdraw_all()
            finally:
                await self._say_goodbye(client, topics)

    async def _listen(self, client: "Client", settings: MqttSettings) -> None:
        """It also notices that the connection has ended."""
        async for message in client.messages:
            if settings.commands and self.settings is settings:
                payload = message.payload[: MAX_BYTES + 1]
                self._orders.take(station_in(message.topic.value), payload, message.retain)

    async def _publish(
        self, client: "Client", mirror: Mirror, topics: Topics, settings: MqttSettings
    ) -> None:
        stations, due_at = self._hub.roster.stations, 0.0
        if self.settings is settings:
            self.state, self.error = "connected", None
        while self.settings is settings:
            self._has_work.clear()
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

    async def _say_goodbye(self, client: "Client", topics: Topics) -> None:
        """A broker sends no will after an orderly end."""
        with suppress(Exception):
            client.timeout = _GOODBYE_S
            await client.publish(topics.status, "offline", retain=True)
            if self._server != _ONLY_SERVER:
                # No replica will have this name again.
                await client.publish(topics.status, b"", retain=True)

    def _answer(self, station_id: str, result: Result) -> None:
        self._queue(station_id, "result", msgspec.json.encode(result))

    def _queue(self, station_id: str, leaf: Leaf, message: bytes) -> None:
        self._outbox.append((station_id, leaf, message))
        self._has_work.set()


async def _subscribe(client: "Client", topics: Topics) -> None:
    from paho.mqtt.subscribeoptions import SubscribeOptions

    # At most once, so that no command is ever repeated.
    options = SubscribeOptions(qos=0, retainAsPublished=True)
    [granted] = await client.subscribe(topics.of("+", "command"), options=options)
    if granted != 0:
        raise PermissionError(f"the broker refuses the command topics: {granted}")


def _places(settings: MqttSettings) -> tuple[object, ...]:
    return settings.topic_prefix, settings.discovery, settings.discovery_prefix


def _cause(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, ImportError):
        return "MQTT needs: pip install '.[mqtt]'"
    text = str(error).rpartition("] ")[2] or type(error).__name__
    if "Disconnected" in text or "not currently connected" in text:
        return "the connection was lost"
    return text
