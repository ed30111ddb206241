"""From the cells to the pack. A string gives charge until its first cell is empty, and takes it
until its first is full, so the pack's range is the span between those two."""

import numpy as np
from msgspec import Struct

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.method import Belief
from chargedeck.battery.models.thevenin import CellModel

# With one cell empty and another full nothing is usable; this keeps the ratio defined.
_LEAST_SPAN_AH = 1e-9


class Gauge(Struct, array_like=True, gc=False):
    """A pack at its last correction."""

    remaining_ah: float
    usable_ah: float
    remaining_wh: float
    full_wh: float
    rested_voltage_v: float
    soc_std_percent: float | None
    widest_std: float
    offset_a: float
    cell_soc_percent: tuple[float, ...]
    cell_resistances_ohm: tuple[float, ...]

    def soc_percent_after(self, counted_ah: float) -> float:
        return min(max(100 * (self.remaining_ah + counted_ah) / self.usable_ah, 0.0), 100.0)

    def remaining_wh_after(self, counted_ah: float) -> float:
        return min(max(self.remaining_wh + counted_ah * self.rested_voltage_v, 0.0), self.full_wh)

    def cell_soc_percent_after(
        self, counted_ah: float, capacities_ah: tuple[float, ...]
    ) -> tuple[float, ...]:
        if not counted_ah:
            return self.cell_soc_percent
        counted = 100 * counted_ah
        moved = [
            percent + counted / capacity_ah
            for percent, capacity_ah in zip(self.cell_soc_percent, capacities_ah, strict=True)
        ]
        if min(moved) < 0 or max(moved) > 100:
            return tuple(min(max(percent, 0.0), 100.0) for percent in moved)
        return tuple(moved)


def gauges_of(
    model: CellModel, belief: Belief, capacities_ah: Array, parallel: Array
) -> list[Gauge]:
    packs, cells = capacities_ah.shape
    soc = np.minimum(np.maximum(belief.soc, 0.0), 1.0)
    held_ah = soc * capacities_ah
    room_ah = capacities_ah - held_ah
    rows, emptiest, fullest = np.arange(packs), held_ah.argmin(axis=1), room_ah.argmin(axis=1)
    remaining_ah = held_ah[rows, emptiest]
    usable_ah = np.maximum(remaining_ah + room_ah[rows, fullest], _LEAST_SPAN_AH)
    at_empty = soc - remaining_ah[:, None] / capacities_ah
    at_full = at_empty + usable_ah[:, None] / capacities_ah
    empty_wh, now_wh, full_wh = np.vecdot(
        model.energy_v(np.array([at_empty, soc, at_full])), capacities_ah
    )

    std_percent: list[float | None] = [None] * packs
    widest_std = offset_a = [0.0] * packs
    resistances_ohm: list[list[float]] = [[]] * packs
    if belief.soc_std is not None:
        # The cells share a current sensor and a model, so their errors add up in full.
        std_ah, share = belief.soc_std * capacities_ah, remaining_ah / usable_ah
        pack_std_ah = (1 - share) * std_ah[rows, emptiest] + share * std_ah[rows, fullest]
        std_percent = np.minimum(100 * pack_std_ah / usable_ah, 50.0).tolist()
    if belief.filter_std is not None:
        widest_std = belief.filter_std.max(axis=1).tolist()
    if belief.offset_c_rate is not None:
        offset_a = (np.vecdot(belief.offset_c_rate, capacities_ah) / cells).tolist()
    if belief.r0_ohm is not None:
        resistances_ohm = (belief.r0_ohm / parallel[:, None]).tolist()
    return [
        Gauge(*values)
        for values in zip(
            remaining_ah.tolist(),
            usable_ah.tolist(),
            (now_wh - empty_wh).tolist(),
            np.maximum(full_wh - empty_wh, _LEAST_SPAN_AH).tolist(),
            model.ocv_v(soc).sum(axis=1).tolist(),
            std_percent,
            widest_std,
            offset_a,
            map(tuple, (100 * soc).tolist()),
            map(tuple, resistances_ohm),
            strict=True,
        )
    ]
