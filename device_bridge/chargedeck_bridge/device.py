"""One board: identified before any write, commanded, and polled. It runs on its port's thread."""

import logging
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from msgspec.structs import replace

from chargedeck_bridge.actuator import Actuator
from chargedeck_bridge.clock import Clock
from chargedeck_bridge.drivers.base import Driver, Link
from chargedeck_bridge.errors import BridgeError, DeviceError, PortError, UnknownModelError
from chargedeck_bridge.limits import is_live
from chargedeck_bridge.merging import within_bounds
from chargedeck_bridge.model import ALL_OFF, DeviceInfo, Outputs, Reading
from chargedeck_bridge.station_config import DeviceConfig

log = logging.getLogger(__name__)

RETRY_S = 0.25
# After so many misses another board may be on the same cable.
_MISSES_BEFORE_IDENTIFYING = 3
_SWITCH_ATTEMPTS = 3


class Order(NamedTuple):
    """A device's share of the outputs. `force` also switches off what we never switched on.

    A switch that needs no lease is given up after a few tries, unless the order says `insist`.
    """

    number: int
    outputs: Outputs
    force: bool = False
    insist: bool = False
    # How many orders so far ended a charge, and a load. A newer order may replace one unseen.
    charges_ended: int = 0
    loads_ended: int = 0


class Report(NamedTuple):
    """One turn of a device. `reading` was polled after `order` met its `outcome`."""

    started_at: float
    finished_at: float
    reading: Reading | None
    problem: str | None
    order: int
    outcome: Literal["taken", "retrying", "abandoned"]
    order_problem: str | None


class _OvertakenError(Exception):
    """What was being switched on is no longer wanted."""


class Device:
    """The station's thread calls `command`, `hold` and `ask`, each of which only stores a value
    and wakes the port. The port's thread calls the rest, and `deliver` hands back the reports.
    """

    def __init__(self, config: DeviceConfig, clock: Clock) -> None:
        self.config = config
        self.name = config.name
        self.info: DeviceInfo | None = None
        self.order = Order(0, ALL_OFF)
        self.asked_at: float | None = None
        self.misses = 0
        self.wake: Callable[[], None] = lambda: None
        self.deliver: Callable[[Report], object] = lambda report: None
        self._clock = clock
        self._actuator = Actuator()
        self._driver: Driver | None = None
        self._last: Reading | None = None
        self._hold_until = self._held_until = -math.inf
        self._tried = self.order
        self._outcome: Literal["taken", "retrying", "abandoned"] = "taken"
        self._attempts = 0
        self._retry_at = 0.0

    @property
    def drives(self) -> bool:
        """Whether it has, or for all we know may have, an output that needs a lease."""
        if self._actuator.owned:
            return True
        if self.info is not None:
            can = self.info.capabilities
            return can.charger or can.load_switch or can.balancer_topology is not None
        controls = ("set_output", "set_load", "command_balancer")
        return any(getattr(self.config.driver, c) is not getattr(Driver, c) for c in controls)

    def inherit_load(self) -> None:
        """An earlier bridge left a load on through this device. Call it before the port starts."""
        self._actuator.owned.add("load")

    def command(self, outputs: Outputs, force: bool = False, insist: bool = False) -> None:
        old = self.order
        charges_ended = old.charges_ended + (old.outputs.charge and not outputs.charge)
        loads_ended = old.loads_ended + (old.outputs.load and not outputs.load)
        self.order = Order(old.number + 1, outputs, force, insist, charges_ended, loads_ended)
        self.wake()

    def hold(self, until: float) -> None:
        """Set the end of the lease."""
        self._hold_until = until
        if self._owes_keep_alive():
            self.wake()

    def ask(self) -> None:
        if self.asked_at is None:
            self.asked_at = self._clock()
            self.wake()

    def order_due_at(self) -> float:
        if self.order is not self._tried:
            return -math.inf
        return self._retry_at if self._outcome == "retrying" else math.inf

    def keep_alive(self) -> bool:
        """Pass a renewed lease on to the board's watchdog. False if there is nothing to pass."""
        if self._driver is None or not self._owes_keep_alive():
            return False
        try:
            self._feed_watchdog(self._driver)
        except Exception as error:  # the watchdog fails safe, and the next poll reports the cause
            log.debug("%s: keep-alive failed: %s", self.name, error)
        return True

    def disconnect(self) -> None:
        self._driver = None

    def serve(self, open_link: Callable[[], Link]) -> None:
        """Carry out the order if it is due, poll, and report. A `PortError` is raised too."""
        started_at = self._clock()
        order = self.order
        due = order is not self._tried or self._outcome == "retrying"
        if order is not self._tried:
            self._actuator.forget(
                charge=order.charges_ended != self._tried.charges_ended,
                load=order.loads_ended != self._tried.loads_ended,
            )
            self._tried, self._attempts = order, 0
        reading = problem = order_problem = lost = None
        try:
            driver, info = self._identified(open_link())
            if due:
                order_problem = self._write(driver, info, order)
            started_at = self._clock()
            reading = self._last = driver.read()
            if due:
                order_problem = self._confirm(info, order, reading) or order_problem
            reading = within_bounds(self.config.calibration.apply(reading))
            self.misses = 0
        except Exception as error:  # a driver's bug must not end the thread that switches off
            reading, problem = None, self._note_miss(error)
            order_problem = (order_problem or problem) if due else None
            lost = error if isinstance(error, PortError) else None
        if due:
            self._settle(order, failed=order_problem is not None)
        self.asked_at = None
        self.deliver(
            Report(
                started_at,
                self._clock(),
                reading,
                problem,
                order.number,
                self._outcome,
                order_problem if self.order is order else None,
            )
        )
        if lost:
            raise lost

    def _identified(self, link: Link) -> tuple[Driver, DeviceInfo]:
        if self._driver is None or self.info is None:
            driver = self.config.make_driver(link)
            info = replace(driver.identify(), name=self.name)
            if self.info is not None and not _same_board(self.info, info):
                raise UnknownModelError(
                    f"{_label(info)} answers in place of {_label(self.info)}; "
                    "check the cables, or restart the bridge to accept it"
                )
            self._driver, self.info = driver, self.info or info
        return self._driver, self.info

    def _write(self, driver: Driver, info: DeviceInfo, order: Order) -> str | None:
        def proceed() -> None:
            if self._clock() >= self._hold_until or _cuts(order.outputs, self.order.outputs):
                raise _OvertakenError
            if info.capabilities.watchdog and self._hold_until != self._held_until:
                self._feed_watchdog(driver)

        try:
            self._actuator.switch_off(driver, info.capabilities, order.outputs, order.force)
            self._actuator.switch_on(driver, info.capabilities, order.outputs, proceed)
            if order.insist or self._attempts < _SWITCH_ATTEMPTS:
                self._actuator.set_switches(driver, order.outputs, self._last)
        except _OvertakenError:
            if _cuts(order.outputs, self.order.outputs):
                # Off goes out now, without waiting for the poll that ends this turn.
                newest = self.order
                self._actuator.switch_off(driver, info.capabilities, newest.outputs, newest.force)
            return "the command was overtaken or its lease ran out"
        except DeviceError as error:
            return str(error)
        return None

    def _confirm(self, info: DeviceInfo, order: Order, reading: Reading) -> str | None:
        try:
            self._actuator.confirm_off(info.capabilities, order.outputs, order.force, reading)
        except DeviceError as error:
            return str(error)
        return None

    def _settle(self, order: Order, failed: bool) -> None:
        self._attempts += 1
        self._retry_at = self._clock() + RETRY_S
        powered = order.force or is_live(order.outputs) or self._actuator.owned
        if not failed:
            self._outcome = "taken"
        elif powered or order.insist or self._attempts < _SWITCH_ATTEMPTS:
            self._outcome = "retrying"
        else:
            self._outcome = "abandoned"

    def _note_miss(self, error: Exception) -> str:
        self.misses += 1
        if self.misses >= _MISSES_BEFORE_IDENTIFYING:
            self._driver = None
        if isinstance(error, BridgeError):
            return str(error)
        log.debug("the %s driver failed", self.config.driver.name, exc_info=error)
        return f"the {self.config.driver.name} driver failed: {type(error).__name__}: {error}"

    def _owes_keep_alive(self) -> bool:
        return (
            self.info is not None
            and self.info.capabilities.watchdog
            and self._hold_until != self._held_until
            and is_live(self.order.outputs)
        )

    def _feed_watchdog(self, driver: Driver) -> None:
        until = self._hold_until
        self._held_until = until
        if (left_s := until - self._clock()) > 0:
            driver.keep_alive(left_s)


def _cuts(old: Outputs, new: Outputs) -> bool:
    return (
        (old.charge and not new.charge)
        or (old.load and not new.load)
        or (old.balance is not None and new.balance is None)
    )


def _same_board(known: DeviceInfo, found: DeviceInfo) -> bool:
    if known.serial and found.serial and known.serial != found.serial:
        return False
    if known.capabilities.charger or found.capabilities.charger:
        return known.model == found.model
    # A BMS's name comes from a request that it may miss, but its cells are always there.
    counts = (known.capabilities.cell_count, found.capabilities.cell_count)
    return 0 in counts or counts[0] == counts[1]


def _label(info: DeviceInfo) -> str:
    serial = f" no. {info.serial}" if info.serial else ""
    cells = f" ({info.capabilities.cell_count} cells)" if info.capabilities.cell_count else ""
    return f"{info.model}{serial}{cells}"
