"""Takes events to the mailboxes of the destinations that want them."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from chargedeck.integrations.notifications.destinations import Destination, Occasion
from chargedeck.integrations.notifications.mailbox import Mailbox
from chargedeck.integrations.notifications.messages import message_for, occasion_of
from chargedeck.stations.present import brief_of
from chargedeck.stations.roster import Roster
from chargedeck.stations.station import Station
from chargedeck.stations.views import StationEvent

log = logging.getLogger(__name__)

# A loose cable must not ring a phone all night. Faults are never held back.
REPEAT_WARNING_AFTER_S = 600.0
_RELEASE_EVERY_S = 1.0
_COURIERS_AT_ONCE = 3


@dataclass
class _Quiet:
    """The time after a warning was sent, and its newest repeat in that time."""

    until: float
    held: tuple[StationEvent, Occasion] | None = None


class Notifier:
    def __init__(self, roster: Roster, clock: Callable[[], float] = time.monotonic) -> None:
        self.mailboxes: dict[str, Mailbox] = {}
        self._roster = roster
        self._clock = clock
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._couriers = asyncio.Semaphore(_COURIERS_AT_ONCE)
        # By station and code.
        self._quiet: dict[tuple[str, str], _Quiet] = {}

    async def configure(self, destinations: Iterable[Destination]) -> None:
        wanted = {each.id: each for each in destinations}
        for key, destination in wanted.items():
            if key in self.mailboxes:
                self.mailboxes[key].redirect(destination)
            else:
                self.mailboxes[key] = Mailbox(destination, self._couriers)
                self._tasks[key] = asyncio.create_task(self.mailboxes[key].run())
        ended = []
        for key in self.mailboxes.keys() - wanted:
            del self.mailboxes[key]
            ended.append(self._tasks.pop(key))
            ended[-1].cancel()
        await asyncio.gather(*ended, return_exceptions=True)

    def hear(self, station_id: str, event: StationEvent) -> None:
        if self.mailboxes and (occasion := occasion_of(event)) is not None:
            self._tell(self._roster.stations[station_id], event, occasion)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_RELEASE_EVERY_S)
            try:
                self.release_held()
            except Exception:
                log.exception("a warning that was held back could not be sent")

    def release_held(self) -> None:
        """A repeat that was held back is sent after all if its cause still stands."""
        now = self._clock()
        for key in [key for key, quiet in self._quiet.items() if quiet.until <= now]:
            held, station = self._quiet.pop(key).held, self._roster.stations.get(key[0])
            if held is not None and station is not None and _stands(station, *held):
                self._tell(station, *held)

    def _tell(self, station: Station, event: StationEvent, occasion: Occasion) -> None:
        if event.severity == "warning":
            key, now = (station.id, event.code), self._clock()
            if key in self._quiet and now < self._quiet[key].until:
                self._quiet[key].held = event, occasion
                return
            self._quiet[key] = _Quiet(now + REPEAT_WARNING_AFTER_S)
        message = message_for(station, event, occasion)
        for mailbox in self.mailboxes.values():
            if occasion in mailbox.destination.occasions:
                mailbox.post(message)


def _stands(station: Station, event: StationEvent, occasion: Occasion) -> bool:
    if occasion == "silent":
        return station.is_silent
    return any(alarm.code == event.code for alarm in brief_of(station).alarms)
