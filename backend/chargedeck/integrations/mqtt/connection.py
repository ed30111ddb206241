"""One connection to a broker.

Its socket stays on paho's own thread. On the live loop, a late callback of a closed socket could
be attached to a bridge's that has taken the same number.
"""

import asyncio
import secrets
import ssl
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from chargedeck.integrations.mqtt.orders import MAX_BYTES
from chargedeck.integrations.mqtt.settings import MqttSettings

_KEEPALIVE_S = 15
_GOODBYE_S = 5.0
_POLL_S = 0.005
_MAX_UNSENT = 50
_MAX_UNREAD = 200


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Connection:
    """`wake` is called on the loop when a message has come, or the connection has ended."""

    def __init__(self, settings: MqttSettings, wake: Callable[[], None]) -> None:
        self.unread: deque[Incoming] = deque(maxlen=_MAX_UNREAD)
        self._settings = settings
        self._wake = wake
        self._loop = asyncio.get_running_loop()
        self._published = 0
        self._granted: ReasonCode | None = None
        self._failure: str | None = None
        # Only version 5 tells a subscriber that a new message was sent with retain.
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            f"chargedeck-{secrets.token_hex(6)}",
            protocol=MQTTv5,
            reconnect_on_failure=False,
        )
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    @asynccontextmanager
    async def opened(self, status_topic: str, forget_status: bool) -> AsyncIterator[None]:
        """However it ends, `status_topic` is told `offline`."""
        self._client.will_set(status_topic, "offline", retain=True)
        await asyncio.to_thread(self._dial)
        self._client.loop_start()
        try:
            await self._until(self._client.is_connected)
            yield
        finally:
            # A broker sends no will after an orderly end.
            self._client.publish(status_topic, "offline", retain=True)
            if forget_status:
                self._client.publish(status_topic, b"", retain=True)
            self._client.disconnect()
            with suppress(ConnectionError):
                await self._until(lambda: self._failure is not None, _GOODBYE_S)

    def require_open(self) -> None:
        if self._failure is not None:
            raise ConnectionError(self._failure)

    async def subscribe(self, topic: str) -> None:
        # At most once, so that no command is ever repeated.
        self._client.subscribe(topic, options=SubscribeOptions(qos=0, retainAsPublished=True))
        await self._until(lambda: self._granted is not None)
        if self._granted is not None and self._granted.is_failure:
            raise ConnectionError(f"the broker refuses a subscription to {topic}: {self._granted}")

    async def publish(self, topic: str, payload: str | bytes, retain: bool = False) -> None:
        """Every few messages it waits for the socket, so a slow broker queues nothing."""
        self.require_open()
        last = self._client.publish(topic, payload, retain=retain)
        self._published += 1
        if self._published % _MAX_UNSENT == 0:
            await asyncio.sleep(0)
            await self._until(lambda: last.rc == 0 and last.is_published())

    async def _until(self, condition: Callable[[], bool], timeout_s: float = _KEEPALIVE_S) -> None:
        deadline = time.monotonic() + timeout_s
        while not condition():
            self.require_open()
            if time.monotonic() > deadline:
                raise ConnectionError("the broker does not answer")
            await asyncio.sleep(_POLL_S)

    def _dial(self) -> None:
        client, settings = self._client, self._settings
        if settings.username:
            client.username_pw_set(settings.username, settings.password or None)
        if settings.tls:
            client.tls_set_context(ssl.create_default_context())
        client.connect(settings.host, settings.port, _KEEPALIVE_S, clean_start=True)

    def _on_connect(self, *arguments: Any) -> None:
        if (reason := arguments[3]).is_failure:
            self._failure = str(reason)

    def _on_disconnect(self, *_: Any) -> None:
        self._failure = self._failure or "the connection was lost"
        self._tell_loop()

    def _on_subscribe(self, *arguments: Any) -> None:
        [self._granted] = arguments[3]

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload[: MAX_BYTES + 1])
        self.unread.append(Incoming(message.topic, payload, message.retain))
        if len(self.unread) == 1:
            self._tell_loop()

    def _tell_loop(self) -> None:
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._wake)
