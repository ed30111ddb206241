"""Finding a port's protocol, baud rate and address by listening and by read-only requests."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from chargedeck_bridge.drivers.base import Link
from chargedeck_bridge.drivers.channel import chunks
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import DeviceError, NoReplyError, UnknownModelError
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
_SIBLINGS = {"riden": "dps", "dps": "riden"}
# Besides each driver's default, likeliest first. Without a driver's name, only one is tried.
_OTHER_ADDRESSES = {
    "daly": (2, 3, 4),
    "dps": (2, 3, 4),
    "jk-balancer": (2, 0, 3, 4),
    "pace": (0, 2, *range(3, 16)),
    "pylontech": (3, 0x12, 4, 1, 0, *range(5, 16)),
    "riden": (2, 3, 4),
    "seplos": (1, 2, *range(3, 16)),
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
    tap = _Tap(link)
    if driver is None or load_driver(driver).listens_only:
        # A talker makes bytes arrive at any baud rate, so one silence rules them all out.
        set_baud(baud or (load_driver(driver).bauds[0] if driver else 115200))
        next(chunks(tap, _LISTEN_S), None)
    refusal: UnknownModelError | None = None
    for candidates in _rounds(driver, baud, options or {}, talks=bool(tap.heard)):
        for candidate in candidates:
            on_try(candidate)
            set_baud(candidate.baud)
            try:
                return _examine(tap, candidate, named=driver is not None)
            except UnknownModelError as error:
                # The same Modbus read is answered by both families, at either one's baud rate.
                if not (refusal or driver) and (other := _SIBLINGS.get(candidate.driver)):
                    candidates.append(replace(candidate, driver=other))
                refusal = refusal or error
            except DeviceError:
                continue
        if refusal:
            raise refusal
    raise NothingFoundError(tap.heard)


def _rounds(
    driver: str | None, baud: int | None, options: Mapping[str, Any], talks: bool
) -> Iterator[list[Candidate]]:
    """Defaults, other addresses, other baud rates, then the defaults again with patience."""
    names = [driver] if driver else [*_LISTENERS, *_ASKERS, "lines"]
    usual: list[Candidate] = []
    addresses: list[Candidate] = []
    bauds: list[Candidate] = []
    patient: list[Candidate] = []
    for name in names:
        kind = load_driver(name)
        if not driver and ((kind.listens_only and not talks) or options.keys() - kind.option_names):
            continue
        first, *others = (baud,) if baud else kind.bauds
        timeout_s = None if kind.listens_only else _QUICK_S
        usual.append(Candidate(name, first, options, timeout_s))
        if not baud and name == "scpi":
            # Owon and Rigol differ in their default rate.
            usual.append(Candidate(name, others.pop(0), options, timeout_s))
        if "address" not in options:
            addresses += [
                Candidate(name, first, {**options, "address": address}, timeout_s)
                for address in _OTHER_ADDRESSES.get(name, ())[: None if driver else 1]
            ]
        others = others[: None if driver or kind.listens_only else 1]
        bauds += [Candidate(name, other, options, timeout_s) for other in others]
        if driver or not kind.listens_only:
            patient.append(Candidate(name, first, options, None if driver else 2 * _QUICK_S))
    yield from (usual, patient, addresses, bauds) if driver else (usual, addresses, bauds, patient)


def _examine(tap: "_Tap", candidate: Candidate, named: bool) -> Finding:
    kind = load_driver(candidate.driver)
    if kind.listens_only:
        tap.rewind()
    device = kind(tap if kind.listens_only else tap.link, candidate.options, candidate.timeout_s)
    try:
        info = device.identify()
    except NoReplyError:
        last_chance = named and candidate.timeout_s is None and not kind.listens_only
        if not (kind.reads_unidentified or last_chance):
            raise
        return Finding(candidate, None, device.read())
    device.timeout_s = kind.default_timeout_s
    try:
        return Finding(candidate, info, device.read())
    except NoReplyError:
        return Finding(candidate, info, Reading())


class _Tap:
    """A link that keeps what it heard, so that every listener gets to judge the same bytes."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.heard = b""
        self._unread = b""

    def rewind(self) -> None:
        # Wait for the end of a burst, so that its newest line is the one shown.
        for _ in chunks(self, _LISTEN_S, quiet_s=0.15):
            pass
        self._unread = self.heard

    def read(self, timeout_s: float) -> bytes:
        data, self._unread = self._unread, b""
        if not data:
            data = self.link.read(timeout_s)
            self.heard = (self.heard + data)[-_HEARD_BYTES:]
        return data

    def write(self, data: bytes) -> None:
        self.link.write(data)

    def discard_input(self) -> None:
        self.link.discard_input()
