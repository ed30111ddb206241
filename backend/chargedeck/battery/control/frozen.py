"""Finding a cell whose reading stands still while other meters see the pack move."""

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarm, Debounce, fault
from chargedeck.battery.control.readings import Readings

_SUSPECT_SAMPLES = 4
# The other meters' noise and resolution.
_METER_V = 0.015


class FrozenCells(Struct):
    # What the suspect cell may really be at, while it is too early for an alarm.
    hidden_top_v: float = 0.0
    # Some still cell is probably higher than it reads.
    in_doubt: bool = False
    _then_v: tuple[float, ...] = ()
    _still: list[int] = []
    _samples: int = 0
    _pack_offset_v: float | None = None
    _supply_offset_v: float | None = None
    _current_a: float = 0.0
    _lasting: Debounce = field(default_factory=Debounce)

    def find(self, readings: Readings, charging: bool) -> Alarm | None:
        """Call this for each sample that has cell voltages. It marks the cell in `readings`."""
        cells_v, then_v = readings.cells_v, self._then_v
        self._still = [index for index in self._still if cells_v[index] == then_v[index]]
        self._samples += 1
        if not self._still:
            self._then_v, self._still = cells_v, list(range(len(cells_v)))
            self._supply_offset_v = None
            self._samples = self._lasting.count = 0
        hidden_v = self._unexplained_v(readings, charging)
        self.hidden_top_v, self.in_doubt = 0.0, False
        is_early = self._samples < _SUSPECT_SAMPLES
        # In a soft start there is no time to wait, and the other cells' rise gives it away.
        if is_early and (
            hidden_v <= _METER_V or readings.battery_v - sum(self._then_v) <= _METER_V
        ):
            return None
        index = max(self._still, key=cells_v.__getitem__)
        self.hidden_top_v = cells_v[index] + hidden_v - _METER_V
        tolerated_v = 0.04 + 0.004 * len(cells_v)
        self.in_doubt, beyond = hidden_v > 0.4 * tolerated_v, abs(hidden_v) > tolerated_v
        if is_early or not self._lasting.holds(beyond, readings.time_s, _SUSPECT_SAMPLES, 3.0):
            return None
        readings.frozen, self._still = (index, cells_v[index]), []
        message = (
            f"Cell {index + 1} has read {cells_v[index]:g} V without change, while the pack moved "
            f"by {abs(hidden_v):.2f} V more than its cells: check the sense wires"
        )
        return fault("sensor-stuck", message, cells_v[index], cell=index + 1)

    def _unexplained_v(self, readings: Readings, charging: bool) -> float:
        hidden_v = 0.0
        if readings.pack_v is not None:
            offset_v = readings.pack_v - readings.battery_v
            if self._pack_offset_v is None:
                self._pack_offset_v = offset_v
            hidden_v = offset_v - self._pack_offset_v
            # Slowly, so that the first moments of a freeze are not taken for the usual offset.
            if self._samples < _SUSPECT_SAMPLES:
                self._pack_offset_v += 0.03 * hidden_v
        # The charger's meter still moves when a whole BMS freezes, but it also sees the leads.
        if readings.supply_v is None or not charging or readings.current_a <= 0.02:
            self._supply_offset_v = None
            return hidden_v
        offset_v = readings.supply_v - readings.battery_v
        if self._supply_offset_v is None or readings.current_a > 1.05 * self._current_a + 0.02:
            self._supply_offset_v, self._current_a = offset_v, readings.current_a
        risen_v = offset_v - self._supply_offset_v
        return risen_v if risen_v > abs(hidden_v) else hidden_v
