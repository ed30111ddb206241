"""Capacity, from a discharge that ran from full to empty."""

import numpy as np
from pydantic import BaseModel, Field

from chargedeck.battery.cells.generic import GENERIC
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Array, Rows
from chargedeck.battery.trace import Trace

# Up to this current a voltage is near enough to the rested one.
CALM_C_RATE = 0.12
EMPTY_MARGIN_V = 0.05
# Outside these a discharge gives less than the cell holds.
FAIR_C_RATE = 1.25
FAIR_TEMPERATURE_C = 15.0
_REST_S = 60.0
# No cell is inferred to hold more than the pack gave, divided by this.
_LEAST_SPAN = 0.5


class Capacity(BaseModel):
    capacity_ah: float = Field(description="What the pack gave between full and empty")
    cell_capacities_ah: list[float] = Field(
        description="Inferred from how full each cell began and ended; empty if none was read"
    )
    c_rate: float
    caveat: str | None = Field(description="Why it may be too low; the estimator ignores it then")


def measure_capacity(trace: Trace, pack: PackSpec) -> Capacity | None:
    """From the last discharge that was a full one; None if there is none."""
    for top, bottom in reversed(_discharges(trace.charge_ah, 0.03 * pack.nominal_capacity_ah)):
        if capacity := _measure(trace, pack, top, bottom):
            return capacity
    return None


def _discharges(charge_ah: Array, least_ah: float) -> list[tuple[int, int]]:
    """The (top, bottom) rows of each fall. A rise of less than `least_ah` does not end one."""
    found, top, bottom = [], 0, 0
    charges_ah = charge_ah.tolist()
    for row, now_ah in enumerate(charges_ah):
        if now_ah < charges_ah[bottom]:
            bottom = row
        elif now_ah > charges_ah[bottom] + least_ah or now_ah >= charges_ah[top]:
            found.append((top, bottom))
            top = bottom = row
    found.append((top, bottom))
    return [(a, b) for a, b in found if charges_ah[a] - charges_ah[b] > least_ah]


def _measure(trace: Trace, pack: PackSpec, top: int, bottom: int) -> Capacity | None:
    profile, calm_a = pack.profile, CALM_C_RATE * pack.nominal_capacity_ah
    cells_v = trace.cells_v(pack.series)
    fall = slice(top + 1, bottom + 1)
    # A sensor's offset runs the count on during the closing rest, so the voltage marks the end.
    lowest_v = np.nan_to_num(np.fmin.reduce(cells_v[fall], axis=1), nan=np.inf)
    depth_ah = trace.charge_ah[top] - trace.charge_ah[fall]
    lowest_v[depth_ah < 0.95 * depth_ah[-1]] = np.inf
    end = top + 1 + int(lowest_v.argmin())
    empty_v = max(profile.limits.min_voltage_v, GENERIC[profile.chemistry].limits.min_voltage_v)
    if lowest_v.min() > empty_v + EMPTY_MARGIN_V:
        return None
    if trace.unrecorded_s[top + 1 : end + 1].sum() > 0.005 * (
        trace.time_s[end] - trace.time_s[top]
    ):
        return None

    # On a plateau only a voltage well above it shows that a cell is full.
    full_v = max(profile.ocv_v(0.96), profile.ocv_v(0.8) + 0.05)
    start_v, is_calm = _start_voltages_v(trace, pack, cells_v, top, full_v)
    if not np.fmax.reduce(start_v) >= full_v:
        return None

    capacity_ah = float(trace.charge_ah[top] - trace.charge_ah[end])
    moved_ah = np.abs(np.diff(trace.charge_ah[top : end + 1]))
    mean_a = float(np.abs(trace.current_a[top + 1 : end + 1]) @ moved_ah / moved_ah.sum())
    c_rate = mean_a / pack.rated_capacity_ah
    caveat = None
    if not is_calm:
        caveat = "it began under load, so the battery may not have been quite full"
    elif c_rate > FAIR_C_RATE:
        caveat = f"it ran at {c_rate:.1f} C, and a fast discharge ends early"
    elif trace.temperature_c is not None and trace.temperature_c[fall].mean() < FAIR_TEMPERATURE_C:
        caveat = "the battery was cold"

    cell_capacities_ah = []
    if pack.series == 1:
        cell_capacities_ah = [capacity_ah]
    elif cells_v.shape[1] == pack.series:
        end_v = _end_voltages_v(trace, pack, cells_v, end, calm_a)
        # The cells end on the discharge branch, under the curve's middle.
        end_v = end_v + np.median(profile.ocv.hysteresis_v or 0.0)
        began, ended = (np.clip(profile.soc_at(volts), 0.0, 1.0) for volts in (start_v, end_v))
        span = 1 - (began.max() - began) - (ended - ended.min())
        if np.isfinite(span).all():
            cell_capacities_ah = (capacity_ah / np.maximum(span, _LEAST_SPAN)).tolist()
    return Capacity(
        capacity_ah=capacity_ah, cell_capacities_ah=cell_capacities_ah, c_rate=c_rate, caveat=caveat
    )


def _best_read(cells_v: Array, rows: Rows) -> Rows:
    """Those of `rows` in which the most cells were read. A BMS misses a poll now and then."""
    read = np.isfinite(cells_v[rows]).sum(axis=1)
    best: Rows = rows[read == read.max(initial=0)]
    return best


def _start_voltages_v(
    trace: Trace, pack: PackSpec, cells_v: Array, top: int, full_v: float
) -> tuple[Array, bool]:
    """Each cell's voltage at the top, and whether it was read without a load."""
    calm_a = CALM_C_RATE * pack.nominal_capacity_ah
    lower = np.flatnonzero(trace.charge_ah[:top] < trace.charge_ah[top] - 0.005 * pack.capacity_ah)
    rows = np.arange(lower[-1] + 1 if len(lower) else 0, top + 1)
    rows = _best_read(cells_v, rows[np.abs(trace.current_a[rows]) <= calm_a])
    if len(rows):
        # LFP and lead-acid may show "full" only in the charge's tail, and no longer at rest.
        highest_v = np.nan_to_num(np.fmax.reduce(cells_v[rows], axis=1))
        in_tail = trace.current_a[rows] > calm_a / 30
        use_tail = highest_v[-1] < full_v and in_tail.any()
        return cells_v[rows[(highest_v * in_tail).argmax() if use_tail else -1]], True
    profile = pack.profile
    flat = profile.ocv_v(0.96) < full_v
    ohm = profile.resistance_ohm(1.0) if flat else profile.steady_resistance_ohm(1.0)
    return cells_v[top] - trace.current_a[top] * ohm / pack.parallel, False


def _end_voltages_v(trace: Trace, pack: PackSpec, cells_v: Array, end: int, calm_a: float) -> Array:
    """After the rest that follows, or else under load with the usual drop taken off."""
    moving = np.flatnonzero(np.abs(trace.current_a[end + 1 :]) > calm_a / 4)
    rest = np.arange(end, end + 1 + moving[0] if len(moving) else len(cells_v))
    rested = _best_read(cells_v, rest)[-1]
    if trace.time_s[rested] - trace.time_s[end] >= _REST_S:
        return np.asarray(cells_v[rested])
    drop_v = trace.current_a[end] * pack.profile.steady_resistance_ohm(0.1) / pack.parallel
    return np.asarray(cells_v[end] - drop_v)
