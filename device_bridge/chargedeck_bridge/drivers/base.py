"""What every driver is, and the bytes it talks through."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

from chargedeck_bridge.errors import ConfigError, UnsupportedError
from chargedeck_bridge.model import BalanceCommand, DeviceInfo, Reading


class Link(Protocol):
    """An open port. Each method raises `PortError` once the port is gone."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, waiting up to `timeout_s` for the first byte; empty if nothing has."""

    def discard_input(self) -> None: ...


class Driver(ABC):
    """One protocol. Calls block for a bounded time, come from one thread at a time, and raise
    `DeviceError`. Nothing may be written to a device before `identify` has accepted it.
    """

    name: ClassVar[str]
    # The default first.
    bauds: ClassVar[tuple[int, ...]] = (9600,)
    # Keys that the device's table in the bridge's file may add, such as "address".
    option_names: ClassVar[frozenset[str]] = frozenset()
    # Several of these can share one RS-485 port.
    addressed: ClassVar[bool] = False
    # The device talks unasked and is never sent anything.
    listens_only: ClassVar[bool] = False
    # `read` can give values even where `identify` gets no answer.
    reads_unidentified: ClassVar[bool] = False
    # How long a healthy device of this kind may take to answer.
    default_timeout_s: ClassVar[float] = 0.5
    # Its place on a shared port, which an `addressed` driver sets in `prepare`.
    address: int | None = None

    def __init__(
        self, link: Link, options: Mapping[str, Any], timeout_s: float | None = None
    ) -> None:
        """Does no I/O. A wrong option raises `ConfigError`, naming the key."""
        self.link = link
        self.options = options
        self.timeout_s = self.default_timeout_s if timeout_s is None else timeout_s
        self.prepare()

    def prepare(self) -> None:  # noqa: B027
        """Read `options` and set up state, without I/O. It saves overriding `__init__`."""

    @abstractmethod
    def identify(self) -> DeviceInfo:
        """Ask, by read-only requests, what the device is."""

    @abstractmethod
    def read(self) -> Reading:
        """Poll once, by read-only requests. It needs no `identify` where the protocol does not."""

    def set_setpoints(self, voltage_v: float, current_a: float) -> None:
        raise self._lacks("setpoints")

    def set_trips(self, voltage_v: float, current_a: float) -> None:
        """Write the trips that the device has and read them back; raise if they differ."""
        raise self._lacks("trips")

    def set_output(self, on: bool) -> None:
        raise self._lacks("output switch")

    def set_load(self, on: bool, current_a: float | None = None) -> None:
        raise self._lacks("load switch")

    def set_charge_switch(self, on: bool) -> None:
        raise self._lacks("charge switch")

    def set_discharge_switch(self, on: bool) -> None:
        raise self._lacks("discharge switch")

    def set_balancer_enabled(self, on: bool) -> None:
        raise self._lacks("balancer switch")

    def command_balancer(self, command: BalanceCommand | None) -> None:
        """None stops it."""
        raise self._lacks("commanded balancer")

    def keep_alive(self, hold_s: float) -> None:
        """Let the device's watchdog keep its outputs on for `hold_s` more seconds."""
        raise self._lacks("watchdog")

    @staticmethod
    def redact(received: bytes) -> bytes:
        """A stretch of received traffic with its secrets blanked, for a recording."""
        return received

    def whole_option(self, key: str, default: int, lowest: int, highest: int) -> int:
        value = self.options.get(key, default)
        if type(value) is not int or not lowest <= value <= highest:
            raise ConfigError(
                f"{key} of a {self.name} device must be a whole number from {lowest} to {highest},"
                f" not {value!r}"
            )
        return value

    def _lacks(self, control: str) -> UnsupportedError:
        return UnsupportedError(f"a {self.name} device has no {control}")
