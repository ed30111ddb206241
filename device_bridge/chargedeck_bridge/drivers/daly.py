"""Daly Smart BMS boards: 13-byte `A5` frames."""

import struct
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel, first_answered
from chargedeck_bridge.drivers.framing import Framing, named_bits, numbered_bits
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

T = TypeVar("T")

PACK = 0x90
MOSFETS = 0x93
COUNTS = 0x94
CELLS = 0x95
TEMPERATURES = 0x96
BALANCING = 0x97
ALARMS = 0x98
SET_DISCHARGE = 0xD9
SET_CHARGE = 0xDA

# Board n is asked by host 0x3F + n. Some single boards answer only to 0x80.
FIRST_HOST = 0x40
OTHER_HOST = 0x80
ZERO_CURRENT = 30000

_TWO_LEVEL_ALARMS = (
    *("cell overvoltage", "cell undervoltage", "pack overvoltage", "pack undervoltage"),
    *("too hot to charge", "too cold to charge", "too hot to discharge", "too cold to discharge"),
    *("charge overcurrent", "discharge overcurrent", "high state of charge", "low state of charge"),
    *("cell voltage spread", "temperature spread"),
)
ALARM_WORDS = (
    *(words for alarm in _TWO_LEVEL_ALARMS for words in (f"{alarm} warning", alarm)),
    *(None,) * 4,
    *(
        f"{mosfet} MOSFET {fault}"
        for fault in ("too hot", "temperature sensor fault", "stuck closed", "stuck open")
        for mosfet in ("charge", "discharge")
    ),
    *("measuring chip fault", "cell wire lost", "temperature sensor fault", "EEPROM fault"),
    *("clock fault", "precharge fault", "external link fault", "internal link fault"),
    *("current sensor fault", "voltage sensor fault", "short circuit", "too low to charge"),
)


def frame(sender: int, command: int, data: bytes = b"") -> bytes:
    body = bytes([0xA5, sender, command, 8]) + data.ljust(8, b"\0")
    return body + bytes([sum(body) & 0xFF])


def cut(window: bytes) -> bytes | None:
    whole = len(window) == 13 and window == frame(window[1], window[2], window[4:12])
    return window if whole else None


FRAMING = Framing(b"\xa5", 13, cut)


def decode_pack(data: bytes) -> Reading:
    volts, _, amps, soc = struct.unpack(">4H", data)
    return Reading(voltage_v=volts / 10, current_a=(ZERO_CURRENT - amps) / 10, soc_percent=soc / 10)


def decode_alarms(data: bytes) -> tuple[str, ...]:
    alarms = named_bits(int.from_bytes(data[:7], "little"), ALARM_WORDS)
    return (*alarms, f"fault code {data[7]}") if data[7] else alarms


class Series:
    """Collects a reply that spans numbered frames. Spare slots hold leftovers and are cut off."""

    def __init__(self, slots: str, count: int) -> None:
        self._slots = struct.Struct(slots)
        self._count = count
        self._frames: dict[int, tuple[int, ...]] = {}

    def add(self, data: bytes) -> list[int] | None:
        """All the values, once this frame has completed them."""
        number, *values = self._slots.unpack_from(data)
        # Boards number from 1, their maker's documents from 0.
        first = 0 if number == 0 or 0 in self._frames else 1
        if number == first:
            self._frames = {}
        self._frames[number] = tuple(values)
        needed = range(first, first - (-self._count // len(values)))
        if any(number not in self._frames for number in needed):
            return None
        frames, self._frames = self._frames, {}
        return [value for number in needed for value in frames[number]][: self._count]


class DalyDriver(Driver):
    name = "daly"
    option_names = frozenset({"address"})
    addressed = True
    address: int

    def prepare(self) -> None:
        self.address = self.whole_option("address", 1, 1, 32)
        self._host = FIRST_HOST - 1 + self.address
        self._channel = Channel(self, gap_s=0.02)
        self._poller = Poller()
        # Cells and probes.
        self._counts: tuple[int, int] | None = None

    def identify(self) -> DeviceInfo:
        host = FIRST_HOST - 1 + self.address
        forms = [(host, COUNTS), (host, PACK)]
        if self.address == 1:
            forms += [(OTHER_HOST, COUNTS), (OTHER_HOST, PACK)]
        (self._host, command), data = first_answered(
            forms, lambda form: self._exchange(frame(*form), bytes)
        )
        self._counts = (data[0], data[1]) if command == COUNTS else None
        cell_count, probe_count = self._counts or (0, 0)
        return DeviceInfo(
            driver=self.name,
            model="Daly Smart BMS",
            capabilities=Capabilities(
                cell_count=cell_count,
                temperature_count=probe_count,
                bms=True,
                charge_switch=True,
                discharge_switch=True,
            ),
        )

    def read(self) -> Reading:
        with self._poller:
            reading = self._poll(PACK, decode_pack) or Reading()
            if mosfets := self._poll(MOSFETS, bytes):
                reading.charge_enabled, reading.discharge_enabled = map(bool, mosfets[1:3])
            self._counts = self._counts or self._poll(COUNTS, lambda data: (data[0], data[1]))
            cell_count, probe_count = self._counts or (None, None)
            if cell_count and (cells := self._poll(CELLS, Series(">B3H", cell_count).add)):
                reading.cell_voltages_v = tuple(mv / 1000 for mv in cells)
            if probe_count == 0:
                reading.temperatures_c = ()
            if probe_count and (probes := self._poll(TEMPERATURES, Series("8B", probe_count).add)):
                reading.temperatures_c = tuple(
                    raw - 40.0 if 0 < raw < 0xFF else None for raw in probes
                )
            if bits := self._poll(BALANCING, bytes):
                mask = int.from_bytes(bits[:6], "little")
                reading.balancing_cells = numbered_bits(mask, cell_count or 48)
            reading.alarms = self._poller.standing(ALARMS, self._poll(ALARMS, decode_alarms))
        return reading

    def set_charge_switch(self, on: bool) -> None:
        self._switch(SET_CHARGE, on)

    def set_discharge_switch(self, on: bool) -> None:
        self._switch(SET_DISCHARGE, on)

    def _switch(self, command: int, on: bool) -> None:
        if self._exchange(frame(self._host, command, bytes([on])), bytes)[0] != on:
            raise DeviceError("the Daly board kept its MOSFET as it was; check its alarms")

    def _poll(self, command: int, decode: Callable[[bytes], T | None]) -> T | None:
        request = frame(self._host, command)
        return self._poller.ask(command, partial(self._exchange, request, decode))

    def _exchange(self, request: bytes, decode: Callable[[bytes], T | None]) -> T:
        wanted = bytes([self.address, request[2]])
        return self._channel.ask(
            request,
            FRAMING,
            lambda reply: decode(reply[4:12]) if reply[1:3] == wanted else None,
            kind=request[:3],
        )
