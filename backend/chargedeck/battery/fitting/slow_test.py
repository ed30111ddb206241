"""The capacity and the two branches of the voltage curve, from a slow discharge and charge."""

from dataclasses import dataclass

import numpy as np

from chargedeck.battery.cells.generic import GENERIC
from chargedeck.battery.cells.parts import Chemistry, OcvTable
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.battery.columns import Array
from chargedeck.battery.fitting.logs import MIN_ROWS, CellLog

# Finer at the ends, where the curve bends.
_ENDS = np.array([0.0, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.025])
TABLE_SOC = np.concatenate([_ENDS, np.arange(3, 98) / 100, 1 - _ENDS[::-1]]).round(4)
# The discharge must get down to the voltage of a typical cell at this state of charge.
EMPTY_SOC = 0.04
_LEAST_SLOPE_V = 0.01


@dataclass(frozen=True)
class Curve:
    capacity_ah: float
    # Both over TABLE_SOC, and the gap still holding the test's own small overpotential.
    middle_v: Array
    half_gap_v: Array


@dataclass(frozen=True)
class SlowTest:
    curve: Curve
    has_charge: bool
    # The rows that were used, and their state of charge.
    log: CellLog
    soc: Array


def curve_of(profile: CellProfile) -> Curve:
    ocv = profile.ocv
    half_gap_v = np.interp(TABLE_SOC, ocv.soc, ocv.hysteresis_v or np.zeros(len(ocv.soc)))
    return Curve(profile.capacity_ah, profile.ocv_v(TABLE_SOC), half_gap_v)


def ocv_table(voltage_v: Array, hysteresis_v: Array) -> OcvTable:
    """The nearest curve over TABLE_SOC that rises everywhere, so that it can be inverted."""
    from scipy.optimize import isotonic_regression

    rise_v = _LEAST_SLOPE_V * TABLE_SOC
    rising_v = isotonic_regression(voltage_v - rise_v).x + rise_v
    return OcvTable(
        soc=tuple(TABLE_SOC.tolist()),
        voltage_v=tuple(np.round(rising_v, 5).tolist()),
        hysteresis_v=tuple(np.clip(hysteresis_v, 0.0, 1.0).round(4).tolist()),
    )


def read_slow_test(log: CellLog, chemistry: Chemistry, fastest_c_rate: float) -> SlowTest:
    typical = GENERIC[chemistry]
    depth_ah = -log.charge_ah
    # In a log of several cycles, the first discharge and the charge after it.
    deep = int(np.argmax(depth_ah >= 0.9 * depth_ah.max()))
    refilled = np.flatnonzero(depth_ah[deep:] < 0.5 * depth_ah.max())
    empty = int(depth_ah[: deep + refilled[0] if len(refilled) else None].argmax())
    capacity_ah = float(depth_ah[empty])
    down = log.rows(slice(empty + 1))
    if down.voltage_v.min() > (needed_v := typical.ocv_v(EMPTY_SOC)):
        raise log.refusal(
            f"its discharge stops at {down.voltage_v.min():.2f} V; the slow test must run to "
            f"empty, under {needed_v:.2f} V"
        )
    moved_ah = np.abs(np.diff(down.charge_ah, prepend=0.0))
    c_rate = float(np.abs(down.current_a) @ moved_ah / moved_ah.sum()) / capacity_ah
    if c_rate > fastest_c_rate:
        raise log.refusal(
            f"it discharges at {c_rate:.2f} C, which hides the rested voltage; the slow test "
            f"needs {fastest_c_rate} C or less, and 0.05 C is best"
        )
    if np.count_nonzero(down.current_a < 0) < MIN_ROWS:
        raise log.refusal(f"its discharge has fewer than {MIN_ROWS} rows")
    soc = 1 + down.charge_ah / capacity_ah
    down_v = _branch(soc, down, -c_rate * capacity_ah)

    full = empty + int(log.charge_ah[empty:].argmax())
    up = log.rows(slice(empty, full + 1))
    taken_ah = up.charge_ah - up.charge_ah[0]
    if taken_ah[-1] < 0.75 * capacity_ah or up.voltage_v.max() < typical.ocv_v(0.99):
        half_gap_v = curve_of(typical).half_gap_v + c_rate * typical.steady_resistance_ohm()
        return SlowTest(Curve(capacity_ah, down_v + half_gap_v, half_gap_v), False, down, soc)
    # Testers drift over days, so each branch is scaled to its own throughput.
    up_soc = taken_ah / taken_ah[-1]
    up_a = float(np.median(up.current_a[up.current_a > 0]))
    used, used_soc = log.rows(slice(full + 1)), np.append(soc, up_soc[1:])
    up_v = _branch(up_soc, up, up_a)
    curve = Curve(capacity_ah, (up_v + down_v) / 2, (up_v - down_v) / 2)
    return SlowTest(curve, True, used, used_soc)


def _branch(soc: Array, log: CellLog, usual_a: float) -> Array:
    """The voltage while the current flows, averaged around each of TABLE_SOC against noise."""
    flowing = log.current_a / usual_a > 0.1
    order = np.argsort(soc[flowing], kind="stable")
    soc, voltage_v = soc[flowing][order], log.voltage_v[flowing][order]
    reach = np.gradient(TABLE_SOC) / 2
    reach[[0, -1]] = 0.0
    around = TABLE_SOC[:, None] + reach[:, None] * np.linspace(-1, 1, 41)
    branch_v: Array = np.interp(around, soc, voltage_v).mean(axis=1)
    return branch_v
