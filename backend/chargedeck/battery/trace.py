"""The trustworthy rows of a log, with the charge counted: what fitting and health work from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from chargedeck.battery.columns import Array, Columns, Flag, cell_voltage_names, flagged, trusted


@dataclass(frozen=True)
class Trace:
    time_s: Array
    voltage_v: Array
    current_a: Array
    # Since the first row. Nothing is counted across a gap.
    charge_ah: Array
    # The length of the gap before each row; 0 for most.
    unrecorded_s: Array
    temperature_c: Array | None
    # (rows, cells), NaN where a cell was not read. No columns if none ever was.
    cell_voltages_v: Array

    def cells_v(self, series: int) -> Array:
        """Each cell's voltage, or the mean of them as one column where they were not read."""
        if np.isfinite(self.cell_voltages_v).any():
            return self.cell_voltages_v
        return self.voltage_v[:, None] / series


def trace_of(columns: Columns) -> Trace:
    """Keeps the rows that have a time, a voltage and a current, none of them suspect."""
    time_s = columns["time_s"]
    cells_v = np.array([trusted(columns, name) for name in cell_voltage_names(columns)])
    cells_v = cells_v.reshape(len(cells_v), len(time_s)).T
    voltage_v = trusted(columns, "voltage_v")
    if cells_v.size:
        # The cells' own sum is free of the drop in the leads.
        voltage_v = np.where(np.isfinite(cells_v).all(axis=1), cells_v.sum(axis=1), voltage_v)
    current_a = trusted(columns, "current_a")
    temperature_c = trusted(columns, "temperature_c")
    kept = np.isfinite(time_s) & np.isfinite(voltage_v) & np.isfinite(current_a)

    after_gap = np.diff(np.cumsum(flagged(columns, Flag.AFTER_GAP))[kept], prepend=0) > 0
    time_s, current_a, temperature_c = time_s[kept], current_a[kept], temperature_c[kept]
    steps_s = np.maximum(np.diff(time_s, prepend=time_s[:1]), 0.0)
    read = np.isfinite(temperature_c)
    return Trace(
        time_s=time_s,
        voltage_v=voltage_v[kept],
        current_a=current_a,
        charge_ah=np.cumsum(current_a * steps_s * ~after_gap) / 3600,
        unrecorded_s=steps_s * after_gap,
        temperature_c=np.interp(time_s, time_s[read], temperature_c[read]) if read.any() else None,
        cell_voltages_v=cells_v[kept],
    )


def trace_names(names: Sequence[str]) -> list[str]:
    """Those of a log's columns that `trace_of` and the estimators read."""
    wanted = ("time_s", "voltage_v", "current_a", "temperature_c", "flags")
    return [name for name in wanted if name in names] + cell_voltage_names(names)
