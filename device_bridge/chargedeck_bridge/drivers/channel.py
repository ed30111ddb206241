"""Requests and replies over a link, one at a time and in bounded time."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from time import monotonic
from typing import TypeVar

from chargedeck_bridge.drivers.base import Driver, Link
from chargedeck_bridge.drivers.framing import FrameBuffer, Framing
from chargedeck_bridge.errors import NoReplyError

T = TypeVar("T")
Form = TypeVar("Form")

# USB adapters deliver a reply in pieces, up to this far apart.
QUIET_S = 0.05
# How long a reply that has begun in time may run on: 1 kB at 9600 baud.
_OVERTIME_S = 1.0
_MAX_OWED = 3
_MAX_KINDS = 64


def chunks(link: Link, timeout_s: float, quiet_s: float | None = None) -> Iterator[bytes]:
    """What arrives within `timeout_s`, or until the line has been silent for `quiet_s`."""
    deadline = monotonic() + timeout_s
    while True:
        left_s = max(deadline - monotonic(), 0.0)
        data = link.read(left_s if quiet_s is None else min(quiet_s, left_s))
        if data:
            yield data
        # The read at the deadline keeps a stalled host from missing a reply that came in time.
        if not left_s or (not data and quiet_s is not None):
            return


class Channel:
    """One driver's side of a dialogue.

    A request that timed out leaves its reply owed. Devices answer in order, so the next request
    of that kind is repeated until more replies have come than were owed, and takes the last.
    """

    def __init__(self, driver: Driver, gap_s: float = 0.0) -> None:
        """`gap_s` is the silence that the device needs before each request."""
        self._driver = driver
        self._gap_s = gap_s
        self._ready_at = 0.0
        self._owed: dict[Hashable, int] = {}

    def send(self, request: bytes) -> None:
        """Wait for the gap, drop whatever has arrived, and write."""
        link = self._driver.link
        if any(list(chunks(link, self._ready_at - monotonic()))):
            self.drain()
        link.discard_input()
        link.write(request)
        self.hold(self._gap_s)

    def hold(self, pause_s: float) -> None:
        """Send nothing for this long."""
        self._ready_at = max(self._ready_at, monotonic() + pause_s)

    def drain(self) -> bytes:
        """The rest of what the device is sending."""
        return b"".join(chunks(self._driver.link, self._driver.timeout_s, QUIET_S))

    def receive(self) -> Iterator[bytes]:
        """Raw chunks until the timeout, for protocols without frames."""
        return chunks(self._driver.link, self._driver.timeout_s)

    def ask(
        self, request: bytes, framing: Framing, decode: Callable[[bytes], T | None], kind: Hashable
    ) -> T:
        """Send `request` and give the first frame that `decode` does not turn down with None.

        Requests whose replies `decode` cannot tell apart must have the same `kind`.
        """
        owed = self._owed.pop(kind, 0)
        while True:
            self.send(request)
            replies = self._replies(FrameBuffer(framing), framing, decode, linger=owed > 0)
            if not replies:
                if len(self._owed) >= _MAX_KINDS:
                    del self._owed[next(iter(self._owed))]
                self._owed[kind] = min(owed + 1, _MAX_OWED)
                raise self.silence()
            if len(replies) > owed:
                return replies[-1]
            owed -= len(replies)

    def silence(self) -> NoReplyError:
        return NoReplyError(
            f"the {self._driver.name} device gave no valid answer in {self._driver.timeout_s:g} s;"
            " check its power, wiring, baud rate and address"
        )

    def _replies(
        self,
        frames: FrameBuffer,
        framing: Framing,
        decode: Callable[[bytes], T | None],
        linger: bool,
    ) -> list[T]:
        def decoded(data: bytes) -> list[T]:
            return [reply for frame in frames.feed(data) if (reply := decode(frame)) is not None]

        def arriving() -> Iterator[bytes]:
            yield from self.receive()
            if framing.start in frames.pending:
                yield from chunks(self._driver.link, _OVERTIME_S, QUIET_S)

        for data in arriving():
            if replies := decoded(data):
                if linger:
                    replies += decoded(self.drain())
                self.hold(self._gap_s)
                return replies
        return []


def first_answered(forms: Sequence[Form], ask: Callable[[Form], T]) -> tuple[Form, T]:
    """The first of a request's forms that the device answers, and the answer."""
    for form in forms[:-1]:
        try:
            return form, ask(form)
        except NoReplyError:
            continue
    return forms[-1], ask(forms[-1])
