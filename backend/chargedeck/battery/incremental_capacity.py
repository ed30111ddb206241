"""dQ/dV: how much charge a cell takes per volt. Its peaks move and shrink as the cell ages."""

from typing import Literal, NamedTuple

import numpy as np

from chargedeck.battery.columns import Array

_BINS = 400
_MIN_ROWS = 20
# Rows whose current is further than this from the run's usual one are not constant-current.
_CURRENT_TOLERANCE = 0.1
_HOLD_TOLERANCE = 0.001
_MIN_STEADY_SHARE = 0.5


class Curve(NamedTuple):
    """Negative for a discharge, as is the custom, so that the two directions do not overlap."""

    direction: Literal["charge", "discharge"]
    voltage_v: Array
    ah_per_v: Array


def incremental_capacity(voltage_v: Array, current_a: Array, net_ah: Array) -> list[Curve]:
    """For the largest charge and the largest discharge that were made at constant current."""
    step_ah = np.diff(net_ah, prepend=net_ah[:1])
    flowing = (step_ah != 0) & ~np.isnan(voltage_v + current_a)
    voltage_v, current_a, step_ah = voltage_v[flowing], current_a[flowing], step_ah[flowing]
    if len(step_ah) < _MIN_ROWS:
        return []
    # A rest does not end a run; a change of direction does.
    run_of_row = np.cumsum(np.diff(np.sign(step_ah), prepend=0) != 0) - 1
    run_ah = np.bincount(run_of_row, step_ah)
    curves = []
    for sign in (1, -1):
        rows = run_of_row == np.argmax(sign * run_ah)
        # A sensor's offset at rest, or one pulse, is no run worth a curve.
        if (sign * run_ah).max() < 0.02 * np.abs(run_ah).max():
            continue
        if curve := _steady_curve(voltage_v[rows], sign * current_a[rows], sign * step_ah[rows]):
            curves.append(Curve("charge" if sign > 0 else "discharge", curve[0], sign * curve[1]))
    return curves


def _steady_curve(voltage_v: Array, current_a: Array, step_ah: Array) -> tuple[Array, Array] | None:
    """A histogram of charge by voltage, which needs no derivative of a noisy voltage."""
    usual_a = np.quantile(current_a, 0.5, weights=step_ah, method="inverted_cdf")
    steady = np.abs(current_a - usual_a) <= _CURRENT_TOLERANCE * usual_a
    # The start of a constant-voltage hold is still near that current, and would draw a peak.
    steady &= np.abs(voltage_v - voltage_v[-1]) > _HOLD_TOLERANCE * abs(voltage_v[-1])
    if steady.sum() < _MIN_ROWS or step_ah[steady].sum() < _MIN_STEADY_SHARE * step_ah.sum():
        return None
    voltage_v, charge_ah = voltage_v[steady], np.cumsum(step_ah[steady])
    levels = np.unique(voltage_v)
    if len(levels) < _MIN_ROWS / 2:
        return None
    even_ah = np.linspace(charge_ah[0], charge_ah[-1], 100 * _BINS)
    counts, edges = np.histogram(np.interp(even_ah, charge_ah, voltage_v), _BINS)
    bin_v = edges[1] - edges[0]
    density = counts / len(even_ah) * (charge_ah[-1] - charge_ah[0]) / bin_v
    # Smoothing narrower than the meter's resolution would draw its steps as peaks.
    width = max(2.0, 0.8 * float(np.diff(levels).min()) / bin_v)
    reach = int(np.ceil(4 * width))
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    smooth = np.convolve(np.pad(density, reach, "symmetric"), kernel / kernel.sum(), "valid")
    return (edges[:-1] + edges[1:]) / 2, smooth
