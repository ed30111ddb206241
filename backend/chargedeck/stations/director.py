"""Sends a station's wanted outputs to its bridge, and learns whether the devices took them."""

import asyncio
from dataclasses import dataclass

from chargedeck.errors import ConflictError, InvalidInputError, UnconfirmedError
from chargedeck.stations.evidence import Evidence
from chargedeck.stations.link import BridgeLink
from chargedeck_bridge.limits import is_live
from chargedeck_bridge.model import ALL_OFF, Latch, Outputs, Sample
from chargedeck_bridge.wire import Directive, Refusal

_DIRECTIVES_REMEMBERED = 16


@dataclass(eq=False)
class _Waiter:
    directive_id: int
    shows: Evidence
    future: asyncio.Future[None]
    trouble: str = "the device did not read it back"


class Director:
    """Nothing is queued for a later connection: that starts from a newly judged sample."""

    def __init__(self, station_id: str) -> None:
        self.link: BridgeLink | None = None
        self.outputs = ALL_OFF
        self._station_id = station_id
        self._id = 1
        self._judged = 0
        self._unsent = True
        self._release: int | None = None
        self._sent: dict[int, Outputs] = {1: ALL_OFF}
        self._waiters: list[_Waiter] = []

    def connect(self, link: BridgeLink | None) -> None:
        self.link, self._judged, self._unsent, self._release = link, 0, True, None
        self.abandon(UnconfirmedError("the bridge's connection was lost before it confirmed"))

    @property
    def has_judged(self) -> bool:
        """Whether a fresh sample has come on this connection."""
        return self._judged > 0

    def is_applied(self, sample: Sample) -> bool:
        """Whether the devices had taken the newest directive."""
        return sample.applied == self._id

    def observe(self, sample: Sample) -> None:
        """Take a fresh sample, before it is judged."""
        self._judged = sample.seq
        if sample.latch is None:
            self._release = None
        if self._waiters and (applied := self._sent.get(sample.applied)) is not None:
            for waiter in self._waiters:
                is_due = sample.applied >= waiter.directive_id and not waiter.future.done()
                if is_due and waiter.shows(sample, applied):
                    waiter.future.set_result(None)

    def release(self, latch: Latch | None) -> None:
        """Ask for the guard's latch to be released, until a sample shows that it is."""
        self._release = None if latch is None else latch.id

    def is_releasing(self, latch: Latch) -> bool:
        return latch.id == self._release

    def direct(self, outputs: Outputs, confirm: bool = False, may_be_live: bool = True) -> None:
        """Send the outputs if they are news, or if they need the lease."""
        if confirm or (outputs is not self.outputs and outputs != self.outputs):
            self._id += 1
            self._sent[self._id] = outputs
            self._sent.pop(self._id - _DIRECTIVES_REMEMBERED, None)
            self._unsent = True
        self.outputs = outputs
        live = is_live(outputs)
        if self.link is None or (live and not (may_be_live and self._judged)):
            return
        if live or self._unsent or self._release is not None:
            self.link.direct(
                Directive(self._station_id, self._id, self._judged, outputs, confirm, self._release)
            )
            self._unsent = False

    def refused(self, refusal: Refusal) -> bool:
        """Whether the refusal is final. The bridge retries a device, and a lease runs out."""
        if refusal.code in ("device", "expired"):
            self._unsent = True
            for waiter in self._waiters:
                waiter.trouble = refusal.message
            return False
        kind = InvalidInputError if refusal.code == "limit" else ConflictError
        self.abandon(kind(f"the bridge refused: {refusal.message}"), up_to=refusal.directive)
        return True

    def abandon(
        self, error: Exception, up_to: int | None = None, sparing: Evidence | None = None
    ) -> None:
        for waiter in self._waiters:
            is_meant = waiter.directive_id <= (up_to or self._id) and waiter.shows is not sparing
            if is_meant and not waiter.future.done():
                waiter.future.set_exception(error)

    async def confirmed(self, shows: Evidence, timeout_s: float) -> None:
        """Wait until a sample shows the newest directive at work."""
        if self.link is None:
            raise UnconfirmedError("the station's bridge is not connected")
        waiter = _Waiter(self._id, shows, asyncio.get_running_loop().create_future())
        self._waiters.append(waiter)
        try:
            await asyncio.wait_for(waiter.future, timeout_s)
        except TimeoutError:
            raise UnconfirmedError(f"not confirmed in {timeout_s:g} s: {waiter.trouble}") from None
        finally:
            self._waiters.remove(waiter)
