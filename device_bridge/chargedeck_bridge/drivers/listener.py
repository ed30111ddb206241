"""Devices that talk unasked and are never sent anything."""

from abc import abstractmethod
from time import monotonic

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import QUIET_S, chunks
from chargedeck_bridge.errors import NoReplyError
from chargedeck_bridge.model import DeviceInfo, Reading

# The operating system keeps about this much, then drops what is newer.
_FULL_BACKLOG_BYTES = 4000
_BURST_S = 0.2


class Listener(Driver):
    """`read` gives the newest of what has come since the last call, waiting if nothing has."""

    listens_only = True
    default_timeout_s = 2.0
    # What to check when bytes arrive that make no reading.
    advice = "check the baud rate"

    # The reading that `identify` used, and when, so that the first `read` need not wait.
    _kept: tuple[Reading, float] | None = None

    @abstractmethod
    def absorb(self, data: bytes) -> None:
        """Parse the next bytes of the stream."""

    @abstractmethod
    def lose_track(self) -> None:
        """The next bytes may begin anywhere in the stream."""

    @abstractmethod
    def take(self) -> Reading | None:
        """What has been absorbed since the last call."""

    @abstractmethod
    def describe(self, reading: Reading) -> DeviceInfo: ...

    def identify(self) -> DeviceInfo:
        reading = self.read()
        self._kept = (reading, monotonic())
        return self.describe(reading)

    def read(self) -> Reading:
        kept, self._kept = self._kept, None
        heard = b"".join(chunks(self.link, self.timeout_s, quiet_s=0))
        if len(heard) >= _FULL_BACKLOG_BYTES:
            self.lose_track()
        else:
            self.absorb(heard)
        if reading := self.take():
            return reading
        if kept and monotonic() - kept[1] < 1.0:
            return kept[0]
        for data in chunks(self.link, self.timeout_s):
            heard = data
            # The rest of the burst belongs to the same measurement.
            self.absorb(data + b"".join(chunks(self.link, _BURST_S, QUIET_S)))
            if reading := self.take():
                return reading
        if heard:
            raise NoReplyError(f"bytes arrive, but none make a {self.name} reading; {self.advice}")
        raise NoReplyError(
            f"the {self.name} device sent nothing in {self.timeout_s:g} s; it is idle or unplugged"
        )
