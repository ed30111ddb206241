"""A run of samples as named columns: what is stored, imported, exported, fitted and plotted.

Every column is float64, NaN where a value is missing. Numbered columns count from 1:
`cell_1_v`, `cell_1_soc_percent`, `temperature_1_c`. An estimator that runs beside the chosen one
has `soc_<name>_percent`.
"""

import re
from collections.abc import Iterable
from enum import IntEnum, IntFlag

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Columns = dict[str, Array]
Rows = NDArray[np.intp]

MEANINGS = {
    "time_s": "seconds since the session began",
    "time": "UTC, in seconds since 1970",
    "voltage_v": "the pack's voltage",
    "current_a": "positive when charging",
    "temperature_c": "the highest temperature",
    "soc_percent": "the pack's estimated state of charge",
    "soc_std_percent": "one standard deviation of that estimate",
    "soe_percent": "the pack's estimated state of energy",
    "bms_soc_percent": "the board's or the log's own state of charge",
    "set_current_a": "the current that the supervisor asked for",
    "set_voltage_v": "the voltage that the supervisor asked for",
    "readback_current_a": "the current setpoint that the charger reports",
    "readback_voltage_v": "the voltage setpoint that the charger reports",
    "charger_voltage_v": "the charger's own voltage reading",
    "charger_current_a": "the charger's own current reading",
    "duty": "the converter's duty cycle, from 0 to 1",
    "phase": "what the station was doing",
    "step": "the program's step, from 1",
    "balancing_cells": "a bit for each cell being balanced; the lowest is cell 1",
    "balance_source": "the cell that gives charge; 0 is the pack",
    "balance_sink": "the cell that takes charge; 0 is the pack",
    "flags": "a bit for each doubtful quantity",
}


class Phase(IntEnum):
    """The `phase` column. These numbers are stored, so they never change."""

    IDLE = 0
    PRECHARGE = 1
    CC = 2
    CV = 3
    REST = 4
    DISCHARGE = 5
    BALANCE = 6
    HOLD = 7
    PAUSED = 8
    DONE = 9
    FAULT = 10
    POWER = 11
    TEMPERATURE = 12
    PULSE = 13
    TAPER = 14
    FLOAT = 15

    @property
    def label(self) -> str:
        """The name that the API and the exports use."""
        return self.name.lower()


class Flag(IntFlag):
    """The `flags` column. These numbers are stored, so they never change."""

    SUSPECT_VOLTAGE = 1
    SUSPECT_CURRENT = 2
    SUSPECT_CELLS = 4
    SUSPECT_TEMPERATURE = 8
    # Nothing was recorded for a while before this row: break the line and integrate nothing.
    AFTER_GAP = 16


_SUSPECT_FLAGS = {
    "voltage_v": Flag.SUSPECT_VOLTAGE,
    "current_a": Flag.SUSPECT_CURRENT,
    "temperature_c": Flag.SUSPECT_TEMPERATURE,
}
_CELL_VOLTAGE = re.compile(r"cell_(\d+)_v")


def cell_voltage_names(names: Iterable[str]) -> list[str]:
    """The cell voltage columns among `names`, in the cells' order."""
    numbers = sorted(int(match[1]) for name in names if (match := _CELL_VOLTAGE.fullmatch(name)))
    return [f"cell_{number}_v" for number in numbers]


def flagged(columns: Columns, flag: Flag) -> NDArray[np.bool_]:
    """Which rows carry `flag`."""
    flags = np.nan_to_num(columns.get("flags", np.zeros(len(columns["time_s"]))))
    return np.asarray(flags.astype(np.int64) & flag != 0)


def trusted(columns: Columns, name: str) -> Array:
    """The voltage, current, temperature or a cell's voltage; NaN where missing or suspect."""
    suspect = flagged(columns, _SUSPECT_FLAGS.get(name, Flag.SUSPECT_CELLS))
    values = columns.get(name, np.nan)
    return np.where(np.isfinite(values) & ~suspect, values, np.nan)
