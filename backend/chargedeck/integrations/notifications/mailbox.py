"""The queue of one destination."""

import asyncio
import logging
import time
from contextlib import suppress

from chargedeck.errors import ChargedeckError
from chargedeck.integrations.notifications import courier
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.messages import Message, digest, urgency

log = logging.getLogger(__name__)

MAX_QUEUED_MESSAGES = 100
# One cause often raises several events, on several stations.
_GATHER_S = 1.0
_FIRST_RETRY_S, _LAST_RETRY_S = 2.0, 300.0


class Mailbox:
    """What waits is sent as one message, again and again until it goes."""

    def __init__(self, destination: Destination, couriers: asyncio.Semaphore) -> None:
        self.destination = destination
        self.sent_at: float | None = None
        self.error: str | None = None
        self._waiting: list[Message] = []
        self._on_the_way: list[Message] = []
        self._dropped = 0
        self._couriers = couriers
        self._has_mail = asyncio.Event()
        # Ends the pause before a retry: the destination may work again, or a fault has come.
        self._try_now = asyncio.Event()

    @property
    def unsent(self) -> list[Message]:
        return self._on_the_way + self._waiting

    def redirect(self, destination: Destination) -> None:
        if destination.url != self.destination.url:
            self.sent_at = self.error = None
            self._try_now.set()
        self.destination = destination

    def post(self, message: Message) -> None:
        self._queue(message)
        if message.tone == "failure":
            self._try_now.set()

    async def send(self, message: Message) -> None:
        try:
            async with self._couriers:
                await courier.send(self.destination.url, *message)
        except ChargedeckError as error:
            if str(error) != self.error:
                log.warning("cannot notify %r: %s", self.destination.name, error)
            self.error = str(error)
            raise
        self.sent_at, self.error = time.time(), None
        self._try_now.set()

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            await self._has_mail.wait()
            await asyncio.sleep(_GATHER_S)
            if await self._send_waiting():
                retry_s = _FIRST_RETRY_S
                continue
            with suppress(TimeoutError):
                async with asyncio.timeout(retry_s):
                    await self._try_now.wait()
            retry_s = min(2 * retry_s, _LAST_RETRY_S)

    async def _send_waiting(self) -> bool:
        """Whether it went. If not, it is back in the queue."""
        self._on_the_way, self._waiting = self._waiting, []
        dropped, self._dropped = self._dropped, 0
        self._has_mail.clear()
        self._try_now.clear()
        try:
            await self.send(digest(self._on_the_way, dropped))
        except ChargedeckError:
            unsent, self._on_the_way, self._waiting = self.unsent, [], []
            self._dropped += dropped
            for message in unsent:
                self._queue(message)
            return False
        self._on_the_way = []
        return True

    def _queue(self, message: Message) -> None:
        self._waiting.append(message)
        if len(self._waiting) > MAX_QUEUED_MESSAGES:
            self._waiting.remove(min(self._waiting, key=urgency))
            self._dropped += 1
        self._has_mail.set()
