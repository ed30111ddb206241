"""Samples gathered into windows of about ten seconds.

Charge is counted and the RC pairs are followed exactly at every sample, in plain Python. The
voltage corrects the estimate once a window, from the window's means: a model's errors last for
minutes, so correcting more often adds cost and no knowledge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from math import exp, isfinite, nan

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import REFERENCE_TEMPERATURE_C
from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.types import Measurement
from chargedeck.battery.models.thevenin import CellModel

WINDOW_S = 10.0
WINDOW_SOC = 0.005
# A current or a set of cell voltages that is missing for longer than this is unknown.
HOLD_S = 120.0
# Readings beyond these are a sensor's fault, not a cell's state.
MAX_C_RATE = 200.0
MAX_STEP_S = 1e8
# A steady reading this small may be no current at all.
IDLE_C_RATE = 0.03
STEADY_C_RATE = 0.004
# A tail current this near the cut-off counts, so that a charge ends on a full reading.
_TAIL_OVER_CUTOFF = 1.5
_TAIL_C_RATE = 0.06


class History(Struct):
    """What the cells remember of the current, and the last readings. Currents are the pack's."""

    time_s: float | None = None
    current_a: float = 0.0
    current_age_s: float = 2 * HOLD_S
    cells_age_s: float = 2 * HOLD_S
    temperature_c: float | None = None
    lagged_a: tuple[float, float, float] = (0.0, 0.0, 0.0)
    # Since the start or the last gap, before which the current is unknown.
    known_s: float = 0.0
    # The hysteresis branch lies between these. They meet once enough charge has moved.
    branch_low: float = -1.0
    branch_high: float = 1.0
    # The mean current of the window before.
    earlier_current_a: float = 0.0
    # How long the current has been small and steady, and what it read when that began.
    idle_s: float = 0.0
    idle_current_a: float = 0.0
    # The cells when one of them was last full, if the current has been known since, and the count.
    at_full_percent: tuple[float, ...] = ()
    since_full_as: float = 0.0


@dataclass(slots=True)
class Frame:
    """One window of several packs. Arrays broadcast to (packs, cells, hypotheses).

    Currents are one cell's. Voltages and currents are means over the window's voltage readings.
    """

    duration_s: Array
    # The part of the duration in which the current was unknown.
    blind_s: Array
    known_s: Array
    idle_s: Array
    temperature_c: Array
    has_temperature: Array
    branch: Array
    branch_doubt: Array
    current_step_a: Array
    # The current without what the balancer adds.
    sensed_a: Array
    current_a: Array
    # Has a last axis of pairs.
    lagged_a: Array
    # The counted change over the window, and the part of it since the mean voltage reading.
    moved_soc: Array
    since_reading_soc: Array
    # NaN where a cell was not read.
    voltage_v: Array
    is_full: NDArray[np.bool_]

    def of_packs(self, packs: list[int]) -> "Frame":
        return Frame(*(getattr(self, field.name)[packs] for field in fields(self)))


class Window:
    """The open window of one pack."""

    def __init__(self, pack: PackSpec, model: CellModel, length_s: float = WINDOW_S) -> None:
        self.history = History()
        self.length_s = length_s
        self._series, self._parallel = pack.series, pack.parallel
        self._taus_s = model.taus_s
        self._capacity_as = 3600 * pack.capacity_ah
        self._max_current_a = MAX_C_RATE * pack.nominal_capacity_ah
        self._branch_as = self._capacity_as * pack.profile.circuit.hysteresis_soc / 2
        self._open()

    def _open(self) -> None:
        self.charge_as = self.duration_s = self.blind_s = 0.0
        self.voltages_v: list[Sequence[float | None]] = []
        self._drives: list[tuple[float, float, float, float, float]] = []
        self._balance_as: list[float] | None = None

    def take(self, sample: Measurement) -> bool:
        """Add a sample, and say whether the window is now complete."""
        history = self.history
        if not isfinite(sample.time_s):
            return False
        step_s = 0.0 if history.time_s is None else sample.time_s - history.time_s
        step_s = min(step_s, MAX_STEP_S) if step_s > 0 else 0.0
        history.time_s = sample.time_s
        if sample.current_a is not None and abs(sample.current_a) <= self._max_current_a:
            history.current_a, history.current_age_s = sample.current_a, 0.0
        else:
            history.current_age_s += step_s
        if sample.temperature_c is not None and -60 < sample.temperature_c < 150:
            history.temperature_c = sample.temperature_c
        self.duration_s += step_s
        if sample.after_gap or history.current_age_s > HOLD_S:
            self._lose_track(step_s, sample.after_gap)
        else:
            self._count(step_s, sample.balance_currents_a)
        self._read_voltages(sample, step_s)
        return (
            self.duration_s >= self.length_s
            or abs(self.charge_as) >= WINDOW_SOC * self._capacity_as
        )

    def _count(self, step_s: float, balance_currents_a: Sequence[float] | None) -> None:
        history = self.history
        current_a = history.current_a
        self.charge_as += current_a * step_s
        history.known_s += step_s
        (fast_a, middle_a, slow_a), (fast_s, middle_s, slow_s) = history.lagged_a, self._taus_s
        history.lagged_a = (
            current_a + (fast_a - current_a) * exp(-step_s / fast_s),
            current_a + (middle_a - current_a) * exp(-step_s / middle_s),
            current_a + (slow_a - current_a) * exp(-step_s / slow_s),
        )
        if balance_currents_a is not None and len(balance_currents_a) == self._series:
            so_far = self._balance_as or [0.0] * self._series
            self._balance_as = [
                total + amps * step_s
                for total, amps in zip(so_far, balance_currents_a, strict=True)
            ]

    def _lose_track(self, step_s: float, is_gap: bool) -> None:
        history = self.history
        self.blind_s += step_s
        if history.current_age_s > HOLD_S:
            history.current_a = 0.0
        if is_gap and step_s < HOLD_S:
            return
        history.lagged_a, history.known_s = (0.0, 0.0, 0.0), 0.0
        history.branch_low, history.branch_high = -1.0, 1.0
        history.at_full_percent = ()
        if is_gap:
            self.voltages_v.clear()
            self._drives.clear()

    def _read_voltages(self, sample: Measurement, step_s: float) -> None:
        history, cells_v = self.history, sample.cell_voltages_v
        if cells_v is not None and len(cells_v) == self._series and any(cells_v):
            history.cells_age_s = 0.0
        else:
            history.cells_age_s += step_s
            # The pack's mean would undo what is known about each cell.
            if not sample.voltage_v or history.cells_age_s <= HOLD_S:
                return
            cells_v = (sample.voltage_v / self._series,) * self._series
        self.voltages_v.append(cells_v)
        self._drives.append((self.charge_as, history.current_a, *history.lagged_a))

    def close(self, offset_a: float) -> "Closed":
        """Sum the window up and open the next. `offset_a` is the current sensor's error."""
        history = self.history
        drives = self._drives or [(self.charge_as, history.current_a, *history.lagged_a)]
        read_at_as, *currents_a = (sum(column) / len(drives) for column in zip(*drives))  # noqa: B905
        move = (self.charge_as - offset_a * (self.duration_s - self.blind_s)) / self._branch_as
        low = history.branch_low = min(max(history.branch_low + move, -1.0), 1.0)
        high = history.branch_high = min(max(history.branch_high + move, -1.0), 1.0)
        self._time_idleness(currents_a[0])
        temperature_c = history.temperature_c
        figures = (
            self.duration_s,
            self.blind_s,
            history.known_s,
            history.idle_s,
            REFERENCE_TEMPERATURE_C if temperature_c is None else temperature_c,
            temperature_c is not None,
            (high + low) / 2,
            (high - low) / 2,
            self.charge_as,
            self.charge_as - read_at_as,
            self._parallel,
            currents_a[0] - history.earlier_current_a,
            *currents_a,
        )
        history.earlier_current_a = currents_a[0]
        history.since_full_as += self.charge_as
        closed = Closed(figures, self.voltages_v or [(nan,) * self._series], self._balance_as)
        self._open()
        return closed

    def _time_idleness(self, current_a: float) -> None:
        history, one_c_a = self.history, self._capacity_as / 3600
        is_steady = abs(current_a - history.idle_current_a) <= STEADY_C_RATE * one_c_a
        if is_steady and abs(current_a) <= IDLE_C_RATE * one_c_a and not self.blind_s:
            history.idle_s += self.duration_s
        else:
            history.idle_s, history.idle_current_a = 0.0, current_a


class Closed(Struct):
    """A complete window, in the order that `build_frame` unpacks."""

    figures: tuple[float, ...]
    voltages_v: list[Sequence[float | None]]
    balance_as: list[float] | None


def build_frame(windows: list[Closed], capacities_ah: Array, model: CellModel) -> Frame:
    """`capacities_ah` is (packs, cells)."""
    figures = np.array([window.figures for window in windows])
    columns = figures.T[:, :, None, None]
    duration_s, blind_s, known_s, idle_s, temperature_c, has_temperature = columns[:6]
    branch, doubt, charge_as, since_reading_as, parallel, step_a, current_a = columns[6:13]
    lagged_a = figures[:, None, None, 13:]
    if any(window.balance_as for window in windows):
        none = [0.0] * capacities_ah.shape[1]
        balance_as = np.nan_to_num([window.balance_as or none for window in windows])[..., None]
        balance_a = balance_as / np.maximum(duration_s, 1e-9)
        charge_as, current_a = charge_as + balance_as, current_a + balance_a
        lagged_a = lagged_a + balance_a[..., None]
    capacities_as = 3600 * capacities_ah[..., None]
    current_a, lagged_a = current_a / parallel, lagged_a / parallel[..., None]
    voltage_v = _mean_voltages_v(windows, model)[..., None]
    return Frame(
        duration_s=duration_s,
        blind_s=blind_s,
        known_s=known_s,
        idle_s=idle_s,
        sensed_a=columns[12] / parallel,
        temperature_c=temperature_c,
        has_temperature=has_temperature,
        branch=branch,
        branch_doubt=doubt,
        current_step_a=step_a / parallel,
        current_a=current_a,
        lagged_a=lagged_a,
        moved_soc=charge_as / capacities_as,
        since_reading_soc=since_reading_as / capacities_as,
        voltage_v=voltage_v,
        is_full=_is_full(model, voltage_v, current_a, lagged_a, blind_s),
    )


def _is_full(
    model: CellModel, voltage_v: Array, current_a: Array, lagged_a: Array, blind_s: Array
) -> NDArray[np.bool_]:
    """Which cells hold the voltage of a full cell with next to no current."""
    profile = model.profile
    if profile.chemistry == "nimh":
        # Its charge has no tail, so take the overpotential off instead.
        drop_v = profile.steady_resistance_ohm(1.0) * np.maximum(current_a, 0.0)
        return voltage_v - drop_v >= model.full_voltage_v
    tail_a = max(
        _TAIL_OVER_CUTOFF * profile.limits.cutoff_current_a, _TAIL_C_RATE * profile.capacity_ah
    )
    # The fastest pair rules out the pauses of a pulsed charge.
    settled = np.maximum(current_a, lagged_a[..., 0]) <= tail_a
    full: NDArray[np.bool_] = (voltage_v >= model.full_voltage_v) & settled & (blind_s == 0)
    return full


def _mean_voltages_v(windows: list[Closed], model: CellModel) -> Array:
    readings_v = np.array([row for window in windows for row in window.voltages_v], dtype=float)
    limits = model.profile.limits
    # An open sense wire, or a charger's meter with its output off.
    usable = (readings_v > limits.floor_voltage_v / 2) & (readings_v < limits.max_voltage_v * 1.25)
    starts = np.cumsum([0] + [len(window.voltages_v) for window in windows[:-1]])
    counts = np.add.reduceat(usable, starts, dtype=float)
    totals_v = np.add.reduceat(np.where(usable, readings_v, 0.0), starts)
    means_v: Array = totals_v / np.where(counts > 0, counts, nan)
    return means_v
