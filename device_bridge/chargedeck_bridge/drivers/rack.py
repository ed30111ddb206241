"""The `~` hex-text frames that Pylontech, PACE and Seplos rack batteries share."""

import re
import struct
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple, TypeVar

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel, first_answered
from chargedeck_bridge.drivers.framing import Framing, named_bits
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.errors import NoReplyError
from chargedeck_bridge.model import MAX_CELLS, Capabilities, DeviceInfo, Reading

T = TypeVar("T")

BATTERY = 0x46
VALUES = 0x42
ALARMS = 0x44
# In place of an address: every module of the stack, starting with the one that is asked.
WHOLE_STACK = b"\xff"
PACK_SUBJECTS = ("charge current", "pack voltage", "discharge current")

_FRAME = re.compile(rb"~((?:[0-9A-Fa-f]{2}){6,2054})([0-9A-Fa-f]{4})\r")
_REFUSALS = {
    **dict(enumerate(("version", "checksum", "length", "command", "format", "data"), 1)),
    **{0x09: "operation", 0x90: "address", 0x91: "internal link"},
}


class Frame(NamedTuple):
    version: int
    address: int
    # The command in a request, the result in a reply.
    code: int
    info: bytes

    def encode(self) -> bytes:
        size = 2 * len(self.info)
        check = -sum(size >> shift & 15 for shift in (0, 4, 8)) & 15
        head = struct.pack(
            ">4BH", self.version, self.address, BATTERY, self.code, check << 12 | size
        )
        text = (head + self.info).hex().upper().encode()
        return b"~%s%04X\r" % (text, -sum(text) & 0xFFFF)


def cut(window: bytes) -> bytes | None:
    match = _FRAME.match(window)
    if not match or int(match[2], 16) != -sum(match[1]) & 0xFFFF:
        return None
    return match[0] if int(match[1][4:6], 16) == BATTERY else None


FRAMING = Framing(b"~", 4114, cut)


def parse(whole: bytes) -> Frame:
    body = bytes.fromhex(whole[1:-5].decode())
    return Frame(body[0], body[1], body[3], body[6:])


class Lists(NamedTuple):
    """How both replies begin: one entry a cell, then one a probe. `rest` depends on the dialect."""

    cells: tuple[int, ...]
    probes: tuple[int, ...]
    rest: bytes


def _split(info: bytes, entry: str, min_rest: int) -> Lists | None:
    lists, rest = [], info[2:]
    for _ in range(2):
        if not rest or rest[0] > MAX_CELLS:
            return None
        entries = struct.Struct(f">{rest[0]}{entry}")
        if len(rest) < 1 + entries.size:
            return None
        lists.append(entries.unpack_from(rest, 1))
        rest = rest[1 + entries.size :]
    return Lists(lists[0], lists[1], rest) if lists[0] and len(rest) >= min_rest else None


def split_codes(info: bytes, min_rest: int) -> Lists | None:
    """An alarm reply. The high byte of a cell's millivolts is no valid code."""
    lists = _split(info, "B", min_rest)
    return lists if lists and not any(2 < code < 0x80 for code in lists.cells) else None


def split_values(info: bytes, min_rest: int) -> Lists | None:
    """A values reply. By its length alone, a small pack's alarm reply could pass for one."""
    codes = split_codes(info, 0)
    return None if codes and codes.probes else _split(info, "H", min_rest)


def measurements(lists: Lists, zero_c: int, per_amp: int, per_volt: int) -> Reading:
    amps, volts = struct.unpack_from(">hH", lists.rest)
    return Reading(
        voltage_v=volts / per_volt,
        current_a=amps / per_amp,
        cell_voltages_v=tuple(mv / 1000 for mv in lists.cells),
        temperatures_c=tuple((raw - zero_c) / 10 for raw in lists.probes),
    )


def fill_percent(remaining: bytes, full: bytes) -> float | None:
    capacity = int.from_bytes(full)
    return round(100 * int.from_bytes(remaining) / capacity, 1) if capacity else None


def coded_alarms(lists: Lists, pack_subjects: Sequence[str]) -> tuple[str, ...]:
    """The low, high and fault codes of each cell, each probe and the first bytes of the rest."""
    subjects = (
        *(f"cell {cell} voltage" for cell in range(1, len(lists.cells) + 1)),
        *(f"temperature {probe}" for probe in range(1, len(lists.probes) + 1)),
        *pack_subjects,
    )
    codes = (*lists.cells, *lists.probes, *lists.rest)
    states = {1: "low warning", 2: "high warning"}
    return tuple(
        f"{subject} {states.get(code, 'fault')}"
        for subject, code in zip(subjects, codes, strict=False)
        if code
    )


def flags(rest: bytes, names: Mapping[int, Sequence[str | None]]) -> tuple[str, ...]:
    """The alarms that are set, given the names of the bits at each offset."""
    return tuple(alarm for at, bits in names.items() for alarm in named_bits(rest[at], bits))


class RackDriver(Driver):
    """One module. A reply does not name its command, so its layout has to."""

    version: ClassVar[int]
    model: ClassVar[str]
    default_address: ClassVar[int]
    switchable: ClassVar[bool] = False
    option_names = frozenset({"address"})
    addressed = True
    address: int
    default_timeout_s = 1.0

    @staticmethod
    @abstractmethod
    def decode_values(info: bytes) -> Reading | None: ...

    @staticmethod
    @abstractmethod
    def decode_alarms(info: bytes) -> Reading | None: ...

    def selectors(self) -> list[bytes]:
        """The ways in which firmwares want the module named in a request, the standard first."""
        return [bytes([self.address])]

    def prepare(self) -> None:
        self.address = self.whole_option("address", self.default_address, 0, 254)
        self._selector = self.selectors()[0]
        self._channel = Channel(self, gap_s=0.05)
        self._poller = Poller()

    def identify(self) -> DeviceInfo:
        self._selector, reading = first_answered(
            self.selectors(), lambda selector: self.exchange(VALUES, selector, self.decode_values)
        )
        self._poller.expect((VALUES, self._selector))
        return DeviceInfo(
            driver=self.name,
            model=self.model,
            capabilities=Capabilities(
                cell_count=len(reading.cell_voltages_v or ()),
                temperature_count=len(reading.temperatures_c or ()),
                bms=True,
                charge_switch=self.switchable,
                discharge_switch=self.switchable,
            ),
        )

    def read(self) -> Reading:
        with self._poller:
            reading = self.poll(VALUES, self.decode_values) or Reading()
            state = self.poll_state()
        reading.charge_enabled = state.charge_enabled
        reading.discharge_enabled = state.discharge_enabled
        reading.balancing_cells = state.balancing_cells
        reading.alarms = tuple(dict.fromkeys(state.alarms))
        return reading

    def poll_state(self) -> Reading:
        return self.poll_alarms(ALARMS, self.decode_alarms)

    def poll_alarms(self, command: int, decode: Callable[[bytes], Reading | None]) -> Reading:
        answer = self.poll(command, decode)
        alarms = self._poller.standing(command, answer.alarms if answer else None)
        return answer or Reading(alarms=alarms)

    def poll(self, command: int, decode: Callable[[bytes], T | None]) -> T | None:
        for selector in dict.fromkeys((self._selector, self.selectors()[0])):
            request = partial(self.exchange, command, selector, decode)
            if answer := self._poller.ask((command, selector), request):
                return answer
        return None

    def exchange(self, command: int, info: bytes, decode: Callable[[bytes], T | None]) -> T:
        def accept(whole: bytes) -> T | None:
            reply = parse(whole)
            if (reply.version, reply.address) != (self.version, self.address):
                return None
            if reply.code in _REFUSALS:
                raise NoReplyError(
                    f"the {self.model} refused command 0x{command:02X}"
                    f" ({_REFUSALS[reply.code]} error); check the driver and the address"
                )
            # Any other code is an echo of the request.
            return decode(reply.info) if reply.code == 0 else None

        request = Frame(self.version, self.address, command, info).encode()
        return self._channel.ask(request, FRAMING, accept, kind=request)
