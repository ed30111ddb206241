"""Flags readings that a valid frame carried but a battery cannot have produced."""

from collections.abc import Sequence

from chargedeck_bridge.model import Sample

# What an open sense lead reads; a cell that is merely flat reads more.
_OPEN_CELL_V = 0.1
_TEMPERATURE_RANGE_C = (-60.0, 200.0)
_MAX_CURRENT_A = 5000.0
_SUM_TOLERANCE = 0.1
# A load step moves a cold cell by a fifth, so only more than that is doubted.
_VOLTAGE_JUMP = 0.3
_MIN_JUMP_V = 0.5
_TEMPERATURE_JUMP_C = 20.0

_Channels = Sequence[float | None]


class Plausibility:
    """A jump is doubted once and believed when the next reading agrees, so that a glitch moves
    nothing and a lasting fault is judged one poll later.
    """

    def __init__(self, max_drop_v: float = 0.0) -> None:
        self._max_drop_v = max_drop_v
        self._believed: dict[str, _Channels] = {}
        self._doubted: dict[str, _Channels] = {}

    def suspects(self, sample: Sample) -> tuple[str, ...]:
        found = []
        cells = sample.cell_voltages_v or ()
        cells_sound = not cells or self._cells_are_sound(cells)
        if not cells_sound:
            found.append("cell_voltages_v")
        if sample.voltage_v is not None and (
            self._contradicts(sample.voltage_v, cells, cells_sound)
            or self._jumps("voltage_v", (sample.voltage_v,))
        ):
            found.append("voltage_v")
        if sample.current_a is not None and abs(sample.current_a) > _MAX_CURRENT_A:
            found.append("current_a")
        if probes := sample.temperatures_c:
            low, high = _TEMPERATURE_RANGE_C
            in_range = all(degrees is None or low <= degrees <= high for degrees in probes)
            if not in_range or self._jumps("temperatures_c", probes):
                found.append("temperatures_c")
        return tuple(found)

    def _cells_are_sound(self, cells: _Channels) -> bool:
        if any(volts is not None and volts < _OPEN_CELL_V for volts in cells):
            return False
        return not self._jumps("cell_voltages_v", cells)

    def _contradicts(self, voltage_v: float, cells: _Channels, cells_sound: bool) -> bool:
        total_v = sum(volts for volts in cells if volts is not None)
        if not total_v:
            return False
        if not cells_sound or None in cells:
            return voltage_v < _OPEN_CELL_V
        allowed_v = max(total_v * _SUM_TOLERANCE, _MIN_JUMP_V) + self._max_drop_v
        return abs(voltage_v - total_v) > allowed_v

    def _jumps(self, quantity: str, values: _Channels) -> bool:
        believed, doubted = self._believed.get(quantity), self._doubted.pop(quantity, None)
        if (
            believed is None
            or _near(quantity, believed, values)
            or (doubted is not None and _near(quantity, doubted, values))
        ):
            self._believed[quantity] = values
            return False
        self._doubted[quantity] = values
        return True


def _near(quantity: str, before: _Channels, after: _Channels) -> bool:
    for old, new in zip(before, after, strict=False):
        if old is None or new is None:
            continue
        if quantity == "temperatures_c":
            if abs(new - old) > _TEMPERATURE_JUMP_C:
                return False
        elif abs(new - old) > _MIN_JUMP_V and abs(new - old) > _VOLTAGE_JUMP * max(old, new):
            return False
    return True
