"""Finding a port's protocol, baud rate and address by listening and by read-only requests."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from chargedeck_bridge.drivers.base import Link
from chargedeck_bridge.drivers.channel import chunks
from chargedeck_bridge.drivers.framing import printable
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import ConfigError, DeviceError, NoReplyError, UnknownModelError
from chargedeck_bridge.model import DeviceInfo, Reading

# Most devices answer well within this. The slow ones get their own timeout in a later round.
_QUICK_S = 0.25
# Devices that talk unasked do so at least once a second.
_LISTEN_S = 1.3
_HEARD_BYTES = 2048

_LISTENERS = ("vedirect", "cheali")
# Riden comes before DPS because its identity register cannot be mistaken for a setpoint.
_ASKERS = (
    *("chargedeck", "jbd", "riden", "daly", "jk", "dps", "korad", "scpi"),
    *("jk-balancer", "seplos", "pace", "pylontech"),
)
_TWO_USUAL_RATES = ("scpi", "cheali", "lines")
_SIBLINGS = {"riden": "dps", "dps": "riden"}
# Besides each driver's default: those always tried, and those tried when the driver is named.
_OTHER_ADDRESSES = {
    "daly": ((2,), range(3, 9)),
    "dps": ((), range(2, 9)),
    "jk-balancer": ((2, 0), range(3, 16)),
    "pace": ((0, 2, 3), range(4, 16)),
    "pylontech": ((3, 4, 0x12), (1, 0, *range(5, 18))),
    "riden": ((2,), range(3, 9)),
    "seplos": ((1, 2, 3), range(4, 16)),
}


@dataclass(frozen=True)
class Candidate:
    """One way to talk to a port. `options` go into the device's table in the bridge's file."""

    driver: str
    baud: int
    options: Mapping[str, Any] = field(default_factory=dict)
    timeout_s: float | None = None


@dataclass(frozen=True)
class Finding:
    """What answered. Without `info` it gave values but no identity, and must not be written to."""

    candidate: Candidate
    info: DeviceInfo | None
    reading: Reading
    # Also where it is the driver's default, and so not among the candidate's options.
    address: int | None


class NothingFoundError(NoReplyError):
    """No protocol fits. `heard` is what the port sent unasked, if anything."""

    def __init__(self, heard: bytes) -> None:
        super().__init__(
            "bytes arrive, but they fit no known protocol" if heard else "nothing answered"
        )
        self.heard = heard


def detect(
    link: Link,
    set_baud: Callable[[int], None],
    *,
    driver: str | None = None,
    baud: int | None = None,
    options: Mapping[str, Any] | None = None,
    on_try: Callable[[Candidate], None] = lambda candidate: None,
) -> Finding:
    """Try every protocol, or only `driver`, and give the first reading.

    Raises `UnknownModelError` if only an unsupported model answered, else `NothingFoundError`.
    """
    tap = _Tap(link, set_baud)

    def talks() -> bool:
        # A talker makes bytes arrive at any baud rate, so one silence rules them all out.
        tap.tune(baud or load_driver(_LISTENERS[0]).bauds[0])
        return any(chunks(tap, _LISTEN_S))

    refusal: UnknownModelError | None = None
    for candidates in _rounds(driver, baud, options or {}, talks):
        for candidate in candidates:
            on_try(candidate)
            tap.tune(candidate.baud)
            try:
                return _examine(tap, candidate, named=driver is not None)
            except UnknownModelError as error:
                # The same Modbus read is answered by both families, at either one's baud rate.
                if not (refusal or driver) and (other := _SIBLINGS.get(candidate.driver)):
                    candidates.append(replace(candidate, driver=other))
                refusal = refusal or error
            except DeviceError:
                continue
            except ConfigError:
                # An address that one protocol cannot have may be another's.
                if driver:
                    raise
        if refusal:
            raise refusal
    raise NothingFoundError(tap.most_legible())


def _rounds(
    driver: str | None, baud: int | None, options: Mapping[str, Any], talks: Callable[[], bool]
) -> Iterator[list[Candidate]]:
    if driver:
        plan = _plan([driver], baud, options, thorough=True)
        yield from (plan.usual, plan.patient, plan.other_addresses, plan.other_bauds)
        return

    def plan_for(*names: str) -> _Plan:
        fitting = [name for name in names if options.keys() <= load_driver(name).option_names]
        return _plan(fitting, baud, options, thorough=False)

    talking = talks()
    yield plan_for(*((*_LISTENERS, *_ASKERS, "lines") if talking else _ASKERS)).usual
    # An Arduino restarts when its port is opened, and has missed the beginning.
    starts_talking = not talking and talks()
    yield plan_for("chargedeck", *((*_LISTENERS, "lines") if starts_talking else ())).usual
    plan = plan_for(*_ASKERS, *((*_LISTENERS, "lines") if talking or starts_talking else ()))
    yield from (plan.other_addresses, plan.other_bauds, plan.patient)


class _Plan(NamedTuple):
    usual: list[Candidate]
    other_addresses: list[Candidate]
    other_bauds: list[Candidate]
    # The usual ones again, with longer timeouts.
    patient: list[Candidate]


def _plan(names: list[str], baud: int | None, options: Mapping[str, Any], thorough: bool) -> _Plan:
    plan = _Plan([], [], [], [])
    for name in names:
        kind = load_driver(name)
        timeout_s = None if kind.listens_only else _QUICK_S
        bauds = (baud,) if baud else kind.bauds
        at_rates = [Candidate(name, rate, options, timeout_s) for rate in bauds]
        usual = 2 if name in _TWO_USUAL_RATES else 1
        plan.usual.extend(at_rates[:usual])
        plan.other_bauds.extend(at_rates[usual : None if thorough else usual + 1])
        if "address" not in options:
            likely, unlikely = _OTHER_ADDRESSES.get(name, ((), ()))
            plan.other_addresses.extend(
                replace(at_rates[0], options={**options, "address": address})
                for address in ((*likely, *unlikely) if thorough else likely)
            )
        if thorough or not kind.listens_only:
            plan.patient.append(replace(at_rates[0], timeout_s=None if thorough else 2 * _QUICK_S))
    return plan


def _examine(tap: "_Tap", candidate: Candidate, named: bool) -> Finding:
    kind = load_driver(candidate.driver)
    if kind.listens_only:
        tap.rewind()
    device = kind(tap if kind.listens_only else tap.link, candidate.options, candidate.timeout_s)
    info, reading = None, Reading()
    try:
        info = device.identify()
    except NoReplyError:
        last_chance = named and candidate.timeout_s is None and not kind.listens_only
        if not (kind.reads_unidentified or last_chance):
            raise
        reading = device.read()
    # Something is there, so it is worth waiting for.
    device.timeout_s = kind.default_timeout_s
    with suppress(NoReplyError):
        info = info or device.identify()
        reading = device.read()
    return Finding(candidate, info, reading, device.address)


class _Tap:
    """A link that keeps what it heard at each rate, so that every listener gets to judge it."""

    def __init__(self, link: Link, set_baud: Callable[[int], None]) -> None:
        self.link = link
        self._set_baud = set_baud
        self._baud = 0
        self._heard: dict[int, bytes] = {}
        self._unread = b""

    def tune(self, baud: int) -> None:
        if baud != self._baud:
            self._set_baud(baud)
            if self._baud:
                self.link.discard_input()
            self._baud = baud

    def most_legible(self) -> bytes:
        return max(self._heard.values(), key=lambda heard: len(printable(heard)), default=b"")

    def rewind(self) -> None:
        # Wait for the end of a burst, so that its newest line is the one shown.
        for _ in chunks(self, _LISTEN_S, quiet_s=0.15):
            pass
        self._unread = self._heard.get(self._baud, b"")

    def read(self, timeout_s: float) -> bytes:
        data, self._unread = self._unread, b""
        if not data and (data := self.link.read(timeout_s)):
            self._heard[self._baud] = (self._heard.get(self._baud, b"") + data)[-_HEARD_BYTES:]
        return data

    def write(self, data: bytes) -> None:
        self.link.write(data)

    def discard_input(self) -> None:
        self.link.discard_input()
