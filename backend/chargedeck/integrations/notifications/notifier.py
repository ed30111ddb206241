"""Takes events to their destinations, each of which has a queue and a pace of its own."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable

from chargedeck.errors import ChargedeckError
from chargedeck.integrations.notifications import courier
from chargedeck.integrations.notifications.destinations import Destination
from chargedeck.integrations.notifications.messages import (
    Message,
    digest,
    message_for,
    occasion_of,
    urgency,
)
from chargedeck.stations.roster import Roster
from chargedeck.stations.views import StationEvent

log = logging.getLogger(__name__)

MAX_QUEUED_MESSAGES = 100
# A loose cable must not ring a phone all night. Faults are never held back.
REPEAT_WARNING_AFTER_S = 600.0
# One cause often raises several events, on several stations.
_GATHER_S = 1.0
_FIRST_RETRY_S, _LAST_RETRY_S = 2.0, 300.0
_COURIERS_AT_ONCE = 3


class Mailbox:
    """What waits for one destination. It is sent as one message, again and again until it goes."""

    def __init__(self, destination: Destination, couriers: asyncio.Semaphore) -> None:
        self.destination = destination
        self.sent_at: float | None = None
        self.error: str | None = None
        self.waiting: list[Message] = []
        self._dropped = 0
        self._couriers = couriers
        self._has_mail = asyncio.Event()

    def post(self, message: Message) -> None:
        self.waiting.append(message)
        if len(self.waiting) > MAX_QUEUED_MESSAGES:
            self.waiting.remove(min(self.waiting, key=urgency))
            self._dropped += 1
        self._has_mail.set()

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

    async def run(self) -> None:
        retry_s = _FIRST_RETRY_S
        while True:
            await self._has_mail.wait()
            await asyncio.sleep(_GATHER_S)
            taken, dropped = self.waiting, self._dropped
            self.waiting, self._dropped = [], 0
            self._has_mail.clear()
            try:
                await self.send(digest(taken, dropped))
                retry_s = _FIRST_RETRY_S
            except ChargedeckError:
                newer, self.waiting = self.waiting, []
                self._dropped += dropped
                for message in taken + newer:
                    self.post(message)
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LAST_RETRY_S)


class Notifier:
    def __init__(self, roster: Roster, clock: Callable[[], float] = time.monotonic) -> None:
        self.mailboxes: dict[str, Mailbox] = {}
        self._roster = roster
        self._clock = clock
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._couriers = asyncio.Semaphore(_COURIERS_AT_ONCE)
        # The oldest first.
        self._warned_at: dict[tuple[str, str], float] = {}

    async def configure(self, destinations: Iterable[Destination]) -> None:
        wanted = {each.id: each for each in destinations}
        for key, destination in wanted.items():
            if key not in self.mailboxes:
                self.mailboxes[key] = Mailbox(destination, self._couriers)
                self._tasks[key] = asyncio.create_task(self.mailboxes[key].run())
            mailbox = self.mailboxes[key]
            if mailbox.destination.url != destination.url:
                mailbox.sent_at = mailbox.error = None
            mailbox.destination = destination
        ended = []
        for key in self.mailboxes.keys() - wanted:
            del self.mailboxes[key]
            ended.append(self._tasks.pop(key))
            ended[-1].cancel()
        await asyncio.gather(*ended, return_exceptions=True)

    def hear(self, station_id: str, event: StationEvent) -> None:
        if not self.mailboxes or (occasion := occasion_of(event)) is None:
            return
        if event.severity == "warning" and self._is_repeat((station_id, event.code)):
            return
        message = message_for(self._roster.stations[station_id], event, occasion)
        for mailbox in self.mailboxes.values():
            if occasion in mailbox.destination.occasions:
                mailbox.post(message)

    def _is_repeat(self, warning: tuple[str, str]) -> bool:
        warned_at, now = self._warned_at, self._clock()
        while warned_at and now - warned_at[old := next(iter(warned_at))] > REPEAT_WARNING_AFTER_S:
            del warned_at[old]
        is_repeat = warning in warned_at
        warned_at.setdefault(warning, now)
        return is_repeat
