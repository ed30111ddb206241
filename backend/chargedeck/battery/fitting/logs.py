"""Turns a log into one cell's trace that starts full, or says why it cannot be fitted."""

from dataclasses import dataclass, replace

import numpy as np

from chargedeck.battery.cells.generic import GENERIC
from chargedeck.battery.cells.parts import Chemistry
from chargedeck.battery.cells.profile import SAFE_VOLTAGES_V
from chargedeck.battery.columns import Array, Columns
from chargedeck.battery.trace import Trace, trace_of
from chargedeck.errors import InvalidInputError

MIN_ROWS = 30
# A log starts full if its first voltage is that of a typical cell above this state of charge.
FULL_SOC = {"li-ion": 0.88, "lfp": 0.8, "nimh": 0.8, "lead-acid": 0.85}
# What a load may already have taken off that voltage, as a share of the nominal voltage.
LOADED_DROP = 0.05
# Across a long gap, a voltage that moved this far shows that current flowed unseen.
LONG_GAP_S = 300.0
GAP_STEP_V = 0.1


@dataclass(frozen=True)
class FitLog:
    """`series` and `parallel` describe what the log was recorded on."""

    name: str
    columns: Columns
    series: int = 1
    parallel: int = 1


@dataclass(frozen=True)
class CellLog:
    """One cell, from the moment it was full. `charge_ah` falls from 0."""

    name: str
    time_s: Array
    voltage_v: Array
    current_a: Array
    charge_ah: Array
    # None where the log has no temperature.
    temperature_c: Array | None

    def refusal(self, reason: str) -> InvalidInputError:
        return InvalidInputError(f"{self.name} cannot be fitted: {reason}")

    def step_resistance_ohm(self) -> float:
        """The voltage's changes from row to row, regressed on the current's."""
        steps_a = np.diff(self.current_a)
        return float(steps_a @ np.diff(self.voltage_v)) / max(float(steps_a @ steps_a), 1e-12)

    def step_interval_s(self) -> float:
        """How far apart the rows usually are across a step in the current, large steps first."""
        weights = np.diff(self.current_a) ** 2 + 1e-12
        return float(np.quantile(np.diff(self.time_s), 0.5, weights=weights, method="inverted_cdf"))

    def rows(self, rows: slice) -> "CellLog":
        return replace(
            self,
            time_s=self.time_s[rows],
            voltage_v=self.voltage_v[rows],
            current_a=self.current_a[rows],
            charge_ah=self.charge_ah[rows],
            temperature_c=None if self.temperature_c is None else self.temperature_c[rows],
        )


def cell_log(log: FitLog, chemistry: Chemistry) -> CellLog:
    trace = trace_of(log.columns)
    cell = CellLog(
        name=log.name,
        time_s=trace.time_s,
        voltage_v=trace.voltage_v / log.series,
        current_a=trace.current_a / log.parallel,
        charge_ah=trace.charge_ah / log.parallel,
        temperature_c=trace.temperature_c,
    )
    if len(cell.time_s) < MIN_ROWS:
        raise cell.refusal(
            f"it has {len(cell.time_s)} rows with both voltage and current; {MIN_ROWS} are needed"
        )
    _check_voltages(cell, chemistry)
    _check_sign(cell)
    start = _full_row(cell)
    _check_gaps(cell, trace, start)
    cell = cell.rows(slice(start, None))
    cell = replace(cell, charge_ah=cell.charge_ah - cell.charge_ah[0])
    if len(cell.time_s) < MIN_ROWS or not cell.charge_ah.min() < 0:
        raise cell.refusal("it holds no discharge; record one that starts from a full cell")
    _check_starts_full(cell, chemistry)
    return cell


def _check_voltages(cell: CellLog, chemistry: Chemistry) -> None:
    typical = GENERIC[chemistry]
    usual_v, highest_v = np.quantile(cell.voltage_v, [0.5, 0.99])
    if highest_v > SAFE_VOLTAGES_V[chemistry][1] or usual_v < typical.limits.min_voltage_v:
        series = round(usual_v / typical.nominal_voltage_v)
        advice = f"give the series count ({series}?)" if series > 1 else "check the chemistry"
        raise cell.refusal(
            f"{usual_v:.2f} V, and up to {highest_v:.2f} V, is not one {chemistry} cell: {advice}"
        )


def _check_sign(cell: CellLog) -> None:
    if np.ptp(cell.voltage_v) == 0:
        raise cell.refusal("its voltage never changes; check the voltage column")
    steps_a, steps_v = np.diff(cell.current_a), np.diff(cell.voltage_v)
    scale = np.linalg.norm(steps_a) * np.linalg.norm(steps_v)
    if steps_a @ steps_v < -0.5 * scale:
        raise cell.refusal("the voltage falls as the current rises: charging must be positive")


def _full_row(cell: CellLog) -> int:
    """Where the deepest discharge begins. Test programs charge first, and that is cut off."""
    depth_ah = np.maximum.accumulate(cell.charge_ah) - cell.charge_ah
    # The first of several equally deep discharges, so that a whole cycle follows.
    bottom = int(np.argmax(depth_ah >= 0.9 * depth_ah.max()))
    before_ah = cell.charge_ah[: bottom + 1]
    if before_ah.max() <= 0.01 * depth_ah.max():
        return 0
    return bottom - int(before_ah[::-1].argmax())


def _check_gaps(cell: CellLog, trace: Trace, start: int) -> None:
    steps_v = np.abs(np.diff(cell.voltage_v, prepend=cell.voltage_v[0]))
    beside_a = np.maximum(np.abs(cell.current_a), np.abs(np.roll(cell.current_a, 1)))
    lost_ah = beside_a * trace.unrecorded_s / 3600
    unseen = (lost_ah > 0.02 * np.ptp(cell.charge_ah)) | (
        (trace.unrecorded_s > LONG_GAP_S) & (steps_v > GAP_STEP_V)
    )
    if unseen[start + 1 :].any():
        raise cell.refusal(
            f"the recording has a gap under load before {cell.time_s[unseen][-1]:.0f} s, "
            "so the charge cannot be counted"
        )


def _check_starts_full(cell: CellLog, chemistry: Chemistry) -> None:
    typical = GENERIC[chemistry]
    needed_v = typical.ocv_v(FULL_SOC[chemistry])
    if cell.current_a[0] < -0.02 * np.abs(cell.current_a).max():
        ohmic_v = -cell.current_a[0] * cell.step_resistance_ohm()
        needed_v -= max(LOADED_DROP * typical.nominal_voltage_v, 2 * ohmic_v)
    if cell.voltage_v[0] < needed_v:
        raise cell.refusal(
            f"it starts at {cell.voltage_v[0]:.2f} V, and a full {chemistry} cell shows at least "
            f"{needed_v:.2f} V; start from a full cell"
        )
