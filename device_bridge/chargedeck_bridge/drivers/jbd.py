"""JBD (Xiaoxiang, Overkill Solar) BMS boards: `DD … 77` frames."""

import struct
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel, first_answered
from chargedeck_bridge.drivers.framing import Framing, named_bits, numbered_bits, printable
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.errors import DeviceError, NoReplyError
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

T = TypeVar("T")

READ = 0xA5
WRITE = 0x5A
ENTER_SETTINGS = 0x00
LEAVE_SETTINGS = 0x01
STATUS = 0x03
CELLS = 0x04
MODEL = 0x05
FUNCTIONS = 0x2D
SWITCHES = 0xE1

SETTINGS_KEY = b"\x56\x78"
BALANCER_BIT = 1 << 2
CHARGE_BIT = 1 << 0
DISCHARGE_BIT = 1 << 1
HELD_OFF_BIT = 1 << 12
COARSE_UNITS_BIT = 1 << 7
STATUS_HEAD = struct.Struct(">HhHHHHHHHBBBBB")

PROTECTIONS = (
    *("cell overvoltage", "cell undervoltage", "pack overvoltage", "pack undervoltage"),
    *("too hot to charge", "too cold to charge", "too hot to discharge", "too cold to discharge"),
    *("charge overcurrent", "discharge overcurrent", "short circuit", "measuring chip fault"),
    *(None, "charge MOSFET fault or charge timeout", "discharge MOSFET fault"),
)
# The protections that open each MOSFET.
_OPENED_BY = {CHARGE_BIT: 0b010_1101_0011_0101, DISCHARGE_BIT: 0b100_1110_1100_1010}
_REFUSALS = {0x81: "it is not allowed now", 0x82: "bad checksum", 0x83: "it has a password"}


def frame(second: int, third: int, data: bytes = b"") -> bytes:
    """A request (action, register) or a reply (register, status)."""
    summed = bytes([third, len(data)]) + data
    return bytes([0xDD, second]) + summed + (-sum(summed) & 0xFFFF).to_bytes(2) + b"\x77"


def cut(window: bytes) -> bytes | None:
    if len(window) < 7 or len(window) < window[3] + 7:
        return None
    whole = frame(window[1], window[2], window[4 : 4 + window[3]])
    return whole if window.startswith(whole) else None


FRAMING = Framing(b"\xdd", 262, cut)


class Status(NamedTuple):
    reading: Reading
    cell_count: int
    firmware: str
    # The MOSFETs that a command holds off, as far as the status shows.
    held_off: int


def decode_status(data: bytes) -> Status | None:
    if len(data) < STATUS_HEAD.size or len(data) < STATUS_HEAD.size + 2 * data[22]:
        return None
    volts, amps, *_, low, high, protection, firmware, soc, mosfets, cell_count, probe_count = (
        STATUS_HEAD.unpack_from(data)
    )
    probes = struct.unpack_from(f">{probe_count}H", data, STATUS_HEAD.size)
    reading = Reading(
        voltage_v=volts / 100,
        current_a=amps / (10 if mosfets & COARSE_UNITS_BIT else 100),
        temperatures_c=tuple((probe - 2731) / 10 for probe in probes),
        soc_percent=float(soc),
        balancing_cells=numbered_bits(high << 16 | low, 32),
        charge_enabled=bool(mosfets & CHARGE_BIT),
        discharge_enabled=bool(mosfets & DISCHARGE_BIT),
        alarms=named_bits(protection, PROTECTIONS),
    )
    held_off = sum(
        bit
        for bit, causes in _OPENED_BY.items()
        if protection & HELD_OFF_BIT and not mosfets & bit and not protection & causes
    )
    return Status(reading, cell_count, f"{firmware >> 4}.{firmware & 15}", held_off)


def decode_cells(data: bytes) -> tuple[float, ...] | None:
    if not data or len(data) % 2:
        return None
    return tuple(mv / 1000 for (mv,) in struct.iter_unpack(">H", data))


class JbdDriver(Driver):
    name = "jbd"

    def prepare(self) -> None:
        self._channel = Channel(self)
        self._poller = Poller()
        # By MOSFET bit. The status shows what conducts, which a passing trip changes too.
        self._commanded: dict[int, bool] = {}

    def identify(self) -> DeviceInfo:
        try:
            # A sleeping board loses the first request.
            _, status = first_answered((1, 2), lambda _: self._status())
        except NoReplyError:
            cells = self._read(CELLS, decode_cells)
            self._poller.expect(CELLS)
            capabilities = Capabilities(cell_count=len(cells), bms=True)
            return DeviceInfo(driver=self.name, model="JBD BMS", capabilities=capabilities)
        self._poller.expect(STATUS)
        try:
            model = self._read(MODEL, printable)
        except DeviceError:
            model = ""
        return DeviceInfo(
            driver=self.name,
            model=model or "JBD BMS",
            firmware=status.firmware,
            capabilities=Capabilities(
                cell_count=status.cell_count,
                temperature_count=len(status.reading.temperatures_c or ()),
                bms=True,
                charge_switch=True,
                discharge_switch=True,
                balancer_switch=True,
            ),
        )

    def read(self) -> Reading:
        with self._poller as poller:
            status = poller.ask(STATUS, self._status)
            cells = poller.ask(CELLS, lambda: self._read(CELLS, decode_cells))
        reading = status.reading if status else Reading()
        reading.cell_voltages_v = cells
        return reading

    def set_charge_switch(self, on: bool) -> None:
        self._switch(CHARGE_BIT, on)

    def set_discharge_switch(self, on: bool) -> None:
        self._switch(DISCHARGE_BIT, on)

    def set_balancer_enabled(self, on: bool) -> None:
        self._write(ENTER_SETTINGS, SETTINGS_KEY)
        try:
            old = self._read(FUNCTIONS, lambda data: data if len(data) == 2 else None)
            word = int.from_bytes(old) & ~BALANCER_BIT | (BALANCER_BIT if on else 0)
            if word.to_bytes(2) != old:
                self._write(FUNCTIONS, word.to_bytes(2))
        finally:
            # Zeros leave the board's trip counters alone.
            self._write(LEAVE_SETTINGS, bytes(2))

    def _switch(self, bit: int, on: bool) -> None:
        """One register sets both MOSFETs, and a set bit means off."""
        other = bit ^ (CHARGE_BIT | DISCHARGE_BIT)
        if other not in self._commanded:
            self._commanded[other] = not self._status().held_off & other
        self._commanded[bit] = on
        off = sum(bit for bit, wanted in self._commanded.items() if not wanted)
        self._write(SWITCHES, off.to_bytes(2))

    def _status(self) -> Status:
        return self._read(STATUS, decode_status)

    def _write(self, register: int, data: bytes) -> None:
        self._ask(frame(WRITE, register, data), bytes)

    def _read(self, register: int, decode: Callable[[bytes], T | None]) -> T:
        return self._ask(frame(READ, register), decode)

    def _ask(self, request: bytes, decode: Callable[[bytes], T | None]) -> T:
        register = request[2]

        def accept(reply: bytes) -> T | None:
            if reply[1] != register:
                return None
            if reply[2]:
                reason = _REFUSALS.get(reply[2], f"status 0x{reply[2]:02X}")
                raise DeviceError(f"the JBD board refused register 0x{register:02X}: {reason}")
            return decode(reply[4:-3])

        return self._channel.ask(request, FRAMING, accept, kind=register)
