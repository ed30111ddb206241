"""Making the current positive when charging. The sign is never changed on a guess in silence."""

import re
from itertools import pairwise

import numpy as np

from chargedeck.battery.columns import Array, Columns
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing import instruments
from chargedeck.exchange.importing.instruments import Instrument
from chargedeck.exchange.importing.log import Sign
from chargedeck.exchange.importing.tables import Row

_STEP_MODE = re.compile(r"\s*(?:(C-[A-Z]+|CHG)|D-C[CPR]|DSC)\b", re.IGNORECASE)


def apply_sign(
    columns: Columns,
    chosen: Sign | None,
    instrument: Instrument,
    preamble: list[Row],
    warnings: list[str],
) -> Sign:
    """Set `current_a` from whichever current and state columns there are, and say how."""
    state = columns.pop("state", None)
    charge, discharge = (columns.pop(f"{way}_current_a", None) for way in ("charge", "discharge"))
    if "current_a" not in columns:
        parts = [np.abs(charge) if discharge is not None else charge] if charge is not None else []
        parts += [-np.abs(discharge)] if discharge is not None else []
        missing = np.isnan(parts).all(axis=0)
        columns["current_a"] = np.where(missing, np.nan, np.nansum(parts, axis=0))
        if charge is None:
            warnings.append("The current's column is named for discharge, so it is made negative.")
    current = columns["current_a"]
    steps = _listed_steps(preamble)
    sign = chosen or _find_sign(columns, state, steps, instrument, warnings)
    if sign == "discharge-positive":
        current = -current
    elif sign == "from-state":
        if state is None:
            raise InvalidInputError("the sign cannot come from the state: choose a state column")
        current = np.where(state == 0, current, np.abs(current) * state)
    elif sign == "from-steps":
        if not steps:
            raise InvalidInputError("the file lists no steps; choose another source for the sign")
        current = np.abs(current) * _directions_from_steps(columns, steps)
    elif sign == "from-voltage":
        current = np.abs(current) * _directions_from_voltage(columns)
    # Adding zero turns -0.0 into 0.0.
    columns["current_a"] = current + 0.0
    return sign


def _find_sign(
    columns: Columns,
    state: Array | None,
    steps: list[tuple[int, float]],
    instrument: Instrument,
    warnings: list[str],
) -> Sign:
    current = np.nan_to_num(columns["current_a"])
    if state is not None and current[state < 0].sum() > 0:
        if current[state > 0].sum() < 0:
            warnings.append("The state column shows that discharge is positive: it is inverted.")
            return "discharge-positive"
        unclear = np.count_nonzero(current[state == 0] > 0.02 * current.max())
        warnings.append(
            "The current has no sign, so the state column gives its direction."
            + (f" {unclear:,} rows have current but no direction, and stay as is." * bool(unclear))
        )
        return "from-state"
    if instrument is instruments.ZKETECH and (current >= 0).all():
        source = "the list of steps" if steps else "the voltage's trend (check it)"
        warnings.append(f"The current has no sign, so {source} gives its direction.")
        return "from-steps" if steps else "from-voltage"
    if state is not None and (current * state).sum() > 0:
        return "charge-positive"
    if (not instrument.signed or instrument is instruments.CHARGEDECK) and _looks_inverted(columns):
        warnings.append(
            "The voltage moves against the current, so this log may count discharge as positive. "
            "It is read as written, positive when charging; set the sign to discharge-positive "
            "if that is wrong."
        )
    elif not instrument.signed and current.any():
        warnings.append("The file does not state its sign: positive current is read as charging.")
    return "charge-positive"


def _measured(columns: Columns) -> tuple[Array, Array]:
    both = ~np.isnan(columns["voltage_v"] + columns["current_a"])
    return columns["voltage_v"][both], columns["current_a"][both]


def _looks_inverted(columns: Columns) -> bool:
    """Charging raises the voltage: at once when the current steps, and slowly while it flows."""
    voltage, current = _measured(columns)
    if len(current) < 3:
        return False
    rises, steps = np.diff(voltage), np.diff(current)
    stepped = np.abs(steps) > 0.2 * np.abs(current).max()
    if stepped.sum() >= 4:
        return bool(np.mean(rises[stepped] * steps[stepped] < 0) > 0.75)
    return bool((rises * np.sign(current[1:])).sum() < -0.01 * np.abs(voltage).max())


def _listed_steps(preamble: list[Row]) -> list[tuple[int, float]]:
    """The direction and Ah of ZKETECH's steps, with neighbours of one direction joined."""
    steps: list[tuple[int, float]] = []
    for row in preamble:
        for index, cell in enumerate(row):
            if not (mode := _STEP_MODE.match(cell.rpartition(":")[2])):
                continue
            direction = 1 if mode[1] else -1
            amount = re.fullmatch(r"\d+([.,]\d+)?", "".join(row[index + 1 : index + 2]).strip())
            charge_ah = float(amount[0].replace(",", ".")) if amount else np.nan
            if steps and steps[-1][0] == direction:
                charge_ah += steps.pop()[1]
            if charge_ah != 0:
                steps.append((direction, charge_ah))
    return steps


def _run_starts(columns: Columns) -> Array:
    """Rows where a step may begin: the current starts, or it or the voltage jumps."""
    current = np.abs(np.nan_to_num(columns["current_a"]))
    rises = np.abs(np.nan_to_num(np.diff(columns["voltage_v"])))
    jumps = np.abs(np.diff(current)) > 0.3 * np.maximum(current[1:], current[:-1])
    jumps &= np.abs(np.diff(current)) > 0.03 * current.max()
    before, after = np.append(0, rises[:-1]), np.append(rises[1:], 0)
    leaps = (rises > 3 * np.maximum(before, after)) & (
        rises > 0.01 * np.nanmax(columns["voltage_v"])
    )
    begins = (current[1:] > 0) & ((current[:-1] == 0) | jumps | leaps)
    return (np.flatnonzero(begins) + 1).astype(np.float64)


def _directions_from_steps(columns: Columns, steps: list[tuple[int, float]]) -> Array:
    """The rows do not name their step, so each ends where its listed share of charge has flowed."""
    directions = np.full(len(columns["time_s"]), float(steps[0][0]))
    if len(steps) == 1:
        return directions
    starts = _run_starts(columns).astype(int)
    listed_ah = np.cumsum([charge_ah for _, charge_ah in steps])
    elapsed_s = np.diff(columns["time_s"], prepend=columns["time_s"][0])
    flowed_ah = np.cumsum(np.abs(np.nan_to_num(columns["current_a"])) * elapsed_s) / 3600
    # The list may be in mAh.
    listed_ah /= 1000 if listed_ah[-1] > 100 * flowed_ah[-1] else 1
    begun_ah = 0.0
    for (direction, _), step_ah in zip(steps[1:], np.diff(listed_ah, prepend=0), strict=False):
        misses_ah = np.abs(flowed_ah[starts - 1] - begun_ah - step_ah)
        if begun_ah + 0.97 * step_ah > flowed_ah[-1]:
            break
        if not len(starts) or not misses_ah.min() <= 0.1 * step_ah + 0.01:
            raise InvalidInputError(
                "the current has no sign, and the listed steps do not match the rows; "
                "set the sign to from-voltage and check the result"
            )
        start = starts[misses_ah.argmin()]
        directions[start:], begun_ah = direction, flowed_ah[start - 1]
        starts = starts[starts > start]
    return directions


def _directions_from_voltage(columns: Columns) -> Array:
    voltage = columns["voltage_v"]
    flowing = (np.nan_to_num(columns["current_a"]) != 0) & ~np.isnan(voltage)
    directions = np.ones(len(voltage))
    for start, end in pairwise([0, *_run_starts(columns).astype(int), len(voltage)]):
        run = voltage[start:end][flowing[start:end]]
        if len(run):
            # A run too short for a trend still steps away from the voltage before it.
            rise = (run[-1] - run[0]) or (run[0] - voltage[max(start - 1, 0)])
            directions[start:] = -1 if rise < 0 else 1
    return directions
