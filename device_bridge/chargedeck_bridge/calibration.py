"""Gain, offset and sign of a device's channels, and the probes that are not on its cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from msgspec.structs import replace

from chargedeck_bridge.model import Reading

CHANNEL = re.compile(
    r"voltage_v|current_a|cell_voltages_v|temperatures_c|cell_[1-9]\d?_v|temperature_[1-9]\d?_c"
)
CHANNEL_HELP = "voltage_v, current_a, cell_voltages_v, cell_1_v, temperatures_c, temperature_1_c"
NO_SUCH_PROBE = "ignore_temperatures names a missing probe warning"


@dataclass(frozen=True)
class Calibration:
    """true = read × gain + offset, after `invert_current`. One cell's entry beats all cells'."""

    gain: Mapping[str, float] = field(default_factory=dict)
    offset: Mapping[str, float] = field(default_factory=dict)
    invert_current: bool = False
    # Probes, numbered as the device sends them, as they are for `gain` and `offset`.
    ignore_temperatures: frozenset[int] = frozenset()

    def apply(self, reading: Reading) -> Reading:
        reading = self._calibrated(reading)
        probes, ignored = reading.temperatures_c, self.ignore_temperatures
        if not (probes and ignored):
            return reading
        if max(ignored) > len(probes):
            # The numbers were meant for another board, so any of them may be a cell's.
            return replace(reading, alarms=(*reading.alarms, NO_SUCH_PROBE))
        kept = tuple(value for number, value in enumerate(probes, 1) if number not in ignored)
        return replace(reading, temperatures_c=kept)

    def _calibrated(self, reading: Reading) -> Reading:
        if not (self.gain or self.offset or self.invert_current):
            return reading
        current_a = reading.current_a
        if current_a and self.invert_current:
            current_a = -current_a
        return replace(
            reading,
            voltage_v=self._correct(reading.voltage_v, "voltage_v"),
            current_a=self._correct(current_a, "current_a"),
            cell_voltages_v=self._each(reading.cell_voltages_v, "cell_{}_v", "cell_voltages_v"),
            temperatures_c=self._each(reading.temperatures_c, "temperature_{}_c", "temperatures_c"),
        )

    def _each(
        self, values: tuple[float | None, ...] | None, pattern: str, group: str
    ) -> tuple[float | None, ...] | None:
        if values is None:
            return None
        return tuple(self._correct(v, pattern.format(n), group) for n, v in enumerate(values, 1))

    def _correct(self, value: float | None, channel: str, group: str = "") -> float | None:
        if value is None:
            return None
        gain = self.gain.get(channel, self.gain.get(group, 1.0))
        offset = self.offset.get(channel, self.offset.get(group, 0.0))
        return round(value * gain + offset, 6)
