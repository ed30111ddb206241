"""Resistance, from the voltage's jump at a step in the current: R = Δv / Δi."""

import numpy as np
from pydantic import BaseModel, Field

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Rows
from chargedeck.battery.trace import Trace

LEAST_STEP_C_RATE = 0.09
LONGEST_STEP_S = 65.0
# Resistance climbs at the ends, so steps are taken from between these where there are any.
_MIDDLE_SOC = (0.15, 0.985)


class Resistance(BaseModel):
    resistance_ohm: float = Field(description="The pack's, as the median over the steps")
    cell_resistances_ohm: list[float] = Field(description="Empty if the cells were not read")
    steps: int
    interval_s: float = Field(description="Across a step; a longer one reads higher")
    temperature_c: float | None


def measure_resistance(trace: Trace, pack: PackSpec) -> Resistance | None:
    """None if the current never stepped."""
    steps_a, intervals_s = np.diff(trace.current_a), np.diff(trace.time_s)
    least_a = LEAST_STEP_C_RATE * pack.nominal_capacity_ah
    rows = np.flatnonzero(
        (np.abs(steps_a) >= least_a)
        & (intervals_s <= LONGEST_STEP_S)
        & (trace.unrecorded_s[1:] == 0)
    )
    if not len(rows):
        return None
    before, after = _rows_around(trace, rows, least_a)
    steps_a = steps_a[rows]
    pack_ohm = (trace.voltage_v[after] - trace.voltage_v[before]) / steps_a
    if not (chosen := pack_ohm > 0).any():
        return None

    calmer = np.where(
        np.abs(trace.current_a[before]) < np.abs(trace.current_a[after]), before, after
    )
    soc = pack.profile.soc_at(trace.voltage_v[calmer] / pack.series)
    intervals_s = trace.time_s[after] - trace.time_s[before]
    for preferred in (soc > _MIDDLE_SOC[0], soc < _MIDDLE_SOC[1]):
        chosen = chosen & preferred if (chosen & preferred).any() else chosen
    chosen &= intervals_s <= 2.5 * np.median(intervals_s[chosen])
    before, after, steps_a = before[chosen], after[chosen], steps_a[chosen]

    cells_v = trace.cells_v(pack.series)
    cell_ohm: list[float] = []
    if cells_v.shape[1] == pack.series:
        each_ohm = (cells_v[after] - cells_v[before]) / steps_a[:, None]
        each_ohm = each_ohm[np.isfinite(each_ohm).all(axis=1)]
        cell_ohm = np.median(each_ohm, axis=0).tolist() if len(each_ohm) else []
    temperature_c = trace.temperature_c
    return Resistance(
        resistance_ohm=float(np.median(pack_ohm[chosen])),
        cell_resistances_ohm=cell_ohm,
        steps=len(steps_a),
        interval_s=float(np.median(intervals_s[chosen])),
        temperature_c=None if temperature_c is None else float(np.median(temperature_c[after])),
    )


def _rows_around(trace: Trace, rows: Rows, least_a: float) -> tuple[Rows, Rows]:
    """Two boards read voltage and current a moment apart, so the jump may lie one row away."""
    last = len(trace.time_s) - 1
    jump_v = np.abs(trace.voltage_v[rows + 1] - trace.voltage_v[rows])

    def widened(inner: Rows, outer: Rows) -> Rows:
        steady = np.abs(trace.current_a[outer] - trace.current_a[inner]) < least_a / 2
        larger = np.abs(trace.voltage_v[outer] - trace.voltage_v[inner]) > jump_v
        return np.where(steady & larger, outer, inner)

    return widened(rows, np.maximum(rows - 1, 0)), widened(rows + 1, np.minimum(rows + 2, last))
