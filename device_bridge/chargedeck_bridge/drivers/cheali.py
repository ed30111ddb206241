"""Hobby chargers that run cheali-charger, read-only: their LogView lines."""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

from chargedeck_bridge.drivers.framing import LineBuffer
from chargedeck_bridge.drivers.listener import Listener
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

GUESSED_DIRECTION = "guessed current direction warning"

_LINE = re.compile(rb"(\$1;\d{1,2};\d{1,9}\.\d;(?:\d{1,10};)+)(\d{1,3})\x00*\Z")
_CELLS_BY_FIELD_COUNT = {26: 6, 28: 6, 30: 8, 32: 8}
# Storage, cycle and capacity programs (6 to 9) charge and discharge without saying which.
_SIGN_BY_PROGRAM = {1: 1, 2: 1, 3: 0, 4: -1, 5: 1}
_LAST_RUN_PROGRAM = 9
# Open balance inputs and a missing probe read a little above zero.
_LOWEST_CELL_V = 0.4
_LOWEST_PROBE_C = 1.0
# More than noise, and more than the dip of a full NiMH cell.
_TREND_SHARE = 0.01


class LogLine(NamedTuple):
    program: int
    elapsed_s: float
    voltage_v: float
    current_magnitude_a: float
    charge_ah: float
    probe_c: float
    input_voltage_v: float
    cell_voltages_v: tuple[float, ...]


def checksum(text: bytes) -> int:
    return reduce(xor, text, 0)


def decode(line: bytes) -> LogLine | None:
    """None for a damaged line, a debug line or one from a settings screen."""
    match = _LINE.search(line)
    if not match or checksum(match[1]) != int(match[2]):
        return None
    fields = match[1].split(b";")
    slots = _CELLS_BY_FIELD_COUNT.get(len(fields))
    if slots is None or not 1 <= int(fields[1]) <= _LAST_RUN_PROGRAM:
        return None
    cells_v = [int(mv) / 1000 for mv in fields[11 : 11 + slots]]
    while cells_v and cells_v[-1] < _LOWEST_CELL_V:
        cells_v.pop()
    return LogLine(
        program=int(fields[1]),
        elapsed_s=float(fields[2]),
        voltage_v=int(fields[3]) / 1000,
        current_magnitude_a=int(fields[4]) / 1000,
        charge_ah=int(fields[5]) / 1000,
        probe_c=int(fields[8]) / 100,
        input_voltage_v=int(fields[10]) / 1000,
        cell_voltages_v=tuple(cells_v),
    )


class Direction:
    """Guesses the sign of the current from where the voltage is heading."""

    def __init__(self) -> None:
        # Until there is a trend, discharging is the guess that cannot overstate the charge.
        self.sign = -1
        self._reference_v: float | None = None

    def follow(self, line: LogLine) -> None:
        if self._reference_v is None or not line.current_magnitude_a:
            self._reference_v = line.voltage_v
        elif abs(change_v := line.voltage_v - self._reference_v) > _TREND_SHARE * line.voltage_v:
            self.sign = 1 if change_v > 0 else -1
            self._reference_v = line.voltage_v


class ChealiDriver(Listener):
    name = "cheali"
    bauds = (57600, 19200, 9600, 115200, 38400)
    advice = "check the baud rate, and that a program is open with UART set to normal"

    def prepare(self) -> None:
        self._lines = LineBuffer()
        self._direction = Direction()
        self._fresh: LogLine | None = None

    def absorb(self, data: bytes) -> None:
        for line in filter(None, map(decode, self._lines.feed(data))):
            self._direction.follow(line)
            self._fresh = line

    def lose_track(self) -> None:
        self._lines = LineBuffer()

    def take(self) -> Reading | None:
        line, self._fresh = self._fresh, None
        if line is None:
            return None
        sign = _SIGN_BY_PROGRAM.get(line.program, self._direction.sign)
        guessed = line.program not in _SIGN_BY_PROGRAM and line.current_magnitude_a
        return Reading(
            voltage_v=line.voltage_v,
            current_a=sign * line.current_magnitude_a or 0.0,
            cell_voltages_v=line.cell_voltages_v,
            temperatures_c=(line.probe_c,) if line.probe_c >= _LOWEST_PROBE_C else (),
            alarms=(GUESSED_DIRECTION,) if guessed else (),
        )

    def describe(self, reading: Reading) -> DeviceInfo:
        capabilities = Capabilities(
            cell_count=len(reading.cell_voltages_v or ()),
            temperature_count=len(reading.temperatures_c or ()),
        )
        return DeviceInfo(driver=self.name, model="cheali-charger", capabilities=capabilities)
