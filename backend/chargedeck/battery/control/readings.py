"""The part of each sample that control may trust."""

import math
from typing import Any

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck_bridge.model import Sample

_PLAUSIBLE_C = (-40.0, 150.0)
_LOWEST_CELL_V, _HIGHEST_CELL_V = 0.05, 5.5
# A bench supply that is off may read this instead of the battery.
_DARK_V = 0.1
_NEVER_S = -1e18
_MEAN_S = 300.0


class Readings(Struct):
    """The last sound value of each quantity, and the `time_s` at which it was read."""

    time_s: float = _NEVER_S
    time: float | None = None
    dt_s: float = 0.0
    # The usual time between samples.
    pace_s: float = 0.0

    voltage_at_s: float = _NEVER_S
    # The battery's own reading: the sum of its cells where they are read.
    battery_v: float = 0.0
    # Empty where cells are not read; `top_v` and `low_v` are then the pack's mean.
    cells_v: tuple[float, ...] = ()
    top_v: float = 0.0
    low_v: float = 0.0
    # A meter across the battery, beside those of the cells, and the charger's.
    pack_v: float | None = None
    supply_v: float | None = None
    # The index and the reading of a cell that is not believed until that changes.
    frozen: tuple[int, float] | None = None
    # The only meter is a supply that delivers nothing and does not show the battery.
    dark: bool = False
    # Why the voltages of the last sample that had any could not be used.
    doubt: str | None = None
    # How many cells the station reads, where the battery has another number.
    wrong_count: int | None = None

    current_at_s: float = _NEVER_S
    current_a: float = 0.0
    # Over the last few minutes.
    mean_current_a: float = 0.0
    # The voltage across each of the model's RC pairs, and their sum.
    pairs_v: list[float] = []
    polarisation_v: float = 0.0

    temperature_at_s: float = _NEVER_S
    hottest_c: float | None = None
    coldest_c: float | None = None
    probes: int = 0

    # From the very last sample.
    has_voltage: bool = False
    has_current: bool = False
    has_temperature: bool = False
    _offset_s: float = 0.0

    def cell_number(self, voltage_v: float) -> int | None:
        return self.cells_v.index(voltage_v) + 1 if self.cells_v else None

    def cell_name(self, voltage_v: float, series: int) -> str:
        if number := self.cell_number(voltage_v):
            return f"cell {number}"
        return "the cell" if series == 1 else "the average cell"

    def take(self, sample: Sample, envelope: Envelope, probes: int) -> bool:
        """False for the same sample again. At least `probes` temperatures must answer."""
        now_s = sample.time_s + self._offset_s
        if now_s == self.time_s:
            return False
        if now_s < self.time_s:
            # A bridge with a new spool counts from 0 again, and every timer here must go on.
            self._offset_s += self.time_s + envelope.interval_s - now_s
            now_s = sample.time_s + self._offset_s
        self.dt_s = 0.0 if self.time is None else min(now_s - self.time_s, envelope.longest_gap_s)
        self.time_s, self.time = now_s, sample.time
        pace_s = self.pace_s or envelope.interval_s
        self.pace_s = pace_s + 0.2 * (min(self.dt_s or pace_s, 2.0 * pace_s) - pace_s)
        self._take_voltages(sample, envelope)

        current_a = sample.current_a
        if current_a is not None and "current_a" not in sample.suspect and abs(current_a) < 1e5:
            self._polarise(current_a, now_s - self.current_at_s, envelope)
            self.current_a, self.current_at_s = current_a, now_s

        if sample.temperatures_c and "temperatures_c" not in sample.suspect:
            low_c, high_c = _PLAUSIBLE_C
            sound = [c for c in sample.temperatures_c if c is not None and low_c < c < high_c]
            if sound and len(sound) >= probes:
                sound.sort()
                self.coldest_c, self.hottest_c = sound[0], sound[-1]
                self.probes, self.temperature_at_s = len(sound), now_s
        self.has_voltage = self.voltage_at_s == now_s
        self.has_current = self.current_at_s == now_s
        self.has_temperature = self.temperature_at_s == now_s
        return True

    def _polarise(self, current_a: float, dt_s: float, envelope: Envelope) -> None:
        self.mean_current_a += (current_a - self.mean_current_a) * -math.expm1(-dt_s / _MEAN_S)
        pairs_v = self.pairs_v
        if len(pairs_v) != len(envelope.pairs):
            pairs_v = self.pairs_v = [0.0] * len(envelope.pairs)
        for index, (r_ohm, tau_s) in enumerate(envelope.pairs):
            pairs_v[index] += (r_ohm * current_a - pairs_v[index]) * -math.expm1(-dt_s / tau_s)
        self.polarisation_v = sum(pairs_v)

    def _take_voltages(self, sample: Sample, envelope: Envelope) -> None:
        pack_v = None if "voltage_v" in sample.suspect else sample.voltage_v
        self.supply_v = pack_v if sample.charger_voltage_v is None else sample.charger_voltage_v
        self.dark = False
        if sample.cell_voltages_v:
            self._take_cells(sample, pack_v, envelope)
        elif envelope.can.cell_count or sample.voltage_v is None:
            return
        elif pack_v is None or not -1.0 < pack_v < 1e4:
            self.doubt = f"the battery's reading of {sample.voltage_v:g} V is implausible"
        elif pack_v < _DARK_V and _is_idle_supply(sample):
            self.dark, self.doubt = True, None
        else:
            self.cells_v, self.battery_v = (), pack_v
            self.top_v = self.low_v = pack_v / envelope.series
            self.voltage_at_s, self.doubt = self.time_s, None

    def _take_cells(self, sample: Sample, pack_v: float | None, envelope: Envelope) -> None:
        cells_v: tuple[Any, ...] = sample.cell_voltages_v or ()
        count = len(cells_v)
        self.wrong_count = None if count == envelope.series else count
        if self.wrong_count:
            self.doubt = f"the station reads {count} cells, the battery has {envelope.series}"
            return
        try:
            sum_v, ordered_v = sum(cells_v), sorted(cells_v)
        except TypeError:  # A cell was not read.
            sum_v = math.nan
        if math.isnan(sum_v) or ordered_v[0] <= _LOWEST_CELL_V or ordered_v[-1] >= _HIGHEST_CELL_V:
            self.doubt = _name_unsound_cell(cells_v)
            return
        # A pack voltage that is the charger's own differs by the leads; that is judged elsewhere.
        own_meter = sample.charger_voltage_v is not None or len(envelope.station.devices) < 2
        if own_meter and pack_v is not None and abs(pack_v - sum_v) > 0.3 + 0.03 * sum_v:
            self.doubt = f"the cells add up to {sum_v:.2f} V, but the pack reads {pack_v:.2f} V"
        elif self.frozen and cells_v[self.frozen[0]] == self.frozen[1]:
            self.doubt = f"the reading of cell {self.frozen[0] + 1} is stuck"
        elif "cell_voltages_v" in sample.suspect:
            self.doubt = "the cell voltages are implausible"
        else:
            self.cells_v, self.battery_v, self.frozen = tuple(cells_v), sum_v, None
            self.pack_v = pack_v if own_meter else None
            self.low_v, self.top_v = ordered_v[0], ordered_v[-1]
            self.voltage_at_s, self.doubt = self.time_s, None


def _name_unsound_cell(cells_v: tuple[float | None, ...]) -> str:
    number, bad_v = next(
        (number, v)
        for number, v in enumerate(cells_v, 1)
        if v is None or not _LOWEST_CELL_V < v < _HIGHEST_CELL_V
    )
    reading = "gives no reading" if bad_v is None else f"reads an implausible {bad_v:g} V"
    return f"cell {number} {reading}"


def _is_idle_supply(sample: Sample) -> bool:
    """Whether the station's one meter is a supply's, through which nothing flows."""
    only_meter = sample.output_on is not None and sample.charger_voltage_v is None
    return only_meter and not sample.current_a
