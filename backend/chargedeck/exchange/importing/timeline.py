"""From a log's time columns to `time` in UTC and a `time_s` that never falls."""

import re
from dataclasses import replace

import numpy as np

from chargedeck.battery.columns import Array, Columns, Flag
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.assignment import mostly
from chargedeck.exchange.importing.dates import resolve_dates
from chargedeck.exchange.importing.headers import STEP_TIME, UNITS, read_header
from chargedeck.exchange.importing.layout import Layout
from chargedeck.exchange.importing.log import FoundColumn, Log, LogMapping
from chargedeck.exchange.importing.rows import name_lines
from chargedeck.exchange.importing.stamps import DAY_S, is_clock
from chargedeck.exchange.importing.values import describe


def settle_time(log: Log, layout: Layout, mapping: LogMapping, lines: Array) -> None:
    columns = log.columns
    date, time_of_day = columns.pop("date", None), columns.pop("time_of_day", None)
    if date is not None and time_of_day is not None:
        date[:, :2] += time_of_day[:, None]
        columns.setdefault("time", date)
    certain = True
    if "time" in columns:
        columns["time"], certain = resolve_dates(columns["time"], mapping, log.warnings)
    if mapping.interval_s:
        columns["time_s"] = np.round(np.arange(len(lines)) * mapping.interval_s, 9)
    elif elapsed := next((found for found in log.found if found.quantity == "time_s"), None):
        _mend_elapsed(log, elapsed, layout, mapping)
    elif "time" in columns:
        _elapsed_from_dates(log, lines)
    elif time_of_day is not None:
        columns["time_s"] = _unwrap_clock(time_of_day)
    _make_monotonic(columns, lines, log.warnings)
    if not certain:
        del columns["time"]
        log.warnings.append(
            "The dates may have the day or the month first, so they are left out; "
            "give the date order to keep them. Elapsed time is not affected."
        )


def _mend_elapsed(log: Log, found: FoundColumn, layout: Layout, mapping: LogMapping) -> None:
    columns, header = log.columns, read_header(found.header)
    time_s = columns["time_s"]
    falls = np.diff(time_s, prepend=time_s[0]) < 0
    per_step = re.fullmatch(STEP_TIME, header.key) or (log.format, header.key) == ("Neware", "time")
    chosen_units = [choice.unit for choice in mapping.columns.values() if choice]
    is_unlabelled = header.unit is None and found.unit not in chosen_units
    if per_step and falls.any():
        if "step" in columns:
            falls |= np.abs(np.diff(columns["step"], prepend=columns["step"][0])) > 0
        columns["time_s"] = np.round(time_s + np.cumsum(falls * np.roll(time_s, 1)), 9)
        log.warnings.append(f"The time in {describe(found)} restarts each step, so it is added up.")
    elif mostly(is_clock, layout.cells(found.column - 1)):
        columns["time_s"] = _unwrap_clock(time_s)
    elif is_unlabelled and "time" in columns and not falls.any():
        _check_unit_against_dates(log, found)


def _check_unit_against_dates(log: Log, found: FoundColumn) -> None:
    """A Maccor's unlabelled test time is in seconds, minutes or hours, as its operator chose."""
    time_s, dated_s = log.columns["time_s"], np.diff(log.columns["time"][[0, -1]])[0]
    for unit, worth in UNITS["time"].items():
        if found.unit == "s" and abs((time_s[-1] - time_s[0]) * worth - dated_s) < 0.2 * dated_s:
            log.columns["time_s"] = time_s * worth
            log.found[log.found.index(found)] = replace(found, unit=unit, unit_assumed=False)
            if unit != "s":
                log.warnings.append(f"The dates show that {describe(found)} is in {unit}.")
            return


def _elapsed_from_dates(log: Log, lines: Array) -> None:
    time = log.columns["time"]
    if len(bad := np.flatnonzero(np.isnan(time))):
        raise InvalidInputError(
            f"the date at {name_lines(lines[bad].tolist(), len(bad))} does not fit the order of "
            "day and month; correct the date order, or the file"
        )
    log.columns["time_s"] = np.round(time - min(time[0], time[-1]), 6)
    if np.mean(np.diff(time, prepend=np.inf) == 0) > 0.4 and not (time % 60).any():
        log.warnings.append(
            "The times have no seconds, as after saving from a spreadsheet, so many rows share "
            "one; give the sample interval if you know it."
        )


def _unwrap_clock(time_s: Array) -> Array:
    """Continue a time of day past midnight, and minutes and seconds past the hour."""
    period = 3600 if time_s.max() < 3600 else DAY_S
    wraps = (np.diff(time_s, prepend=time_s[0]) < -0.9 * period) & (time_s.max() < period)
    unwrapped: Array = time_s + period * np.cumsum(wraps)
    return unwrapped


def _make_monotonic(columns: Columns, lines: Array, warnings: list[str]) -> None:
    """Keep every row, and say where time ran backwards."""
    steps = np.diff(columns["time_s"])
    if not (steps < 0).any():
        return
    if (steps <= 0).all() and (steps < 0).sum() > 1:
        warnings.append("Time runs backwards from the first row to the last: they were reversed.")
        for name in columns:
            columns[name] = columns[name][::-1].copy()
        return
    time_s = columns["time_s"]
    backwards = np.flatnonzero(steps < 0) + 1
    usual_step_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    shifts, gaps = np.zeros(len(time_s)), np.zeros(len(time_s), dtype=bool)
    for row in backwards:
        if row + 1 < len(time_s) and time_s[row + 1] >= time_s[row - 1]:
            time_s[row] = time_s[row - 1]
        elif row > 1 and time_s[row - 2] <= time_s[row] and not shifts[row - 1]:
            time_s[row - 1] = time_s[row - 2]
        else:
            dated_s = np.diff(columns["time"][row - 1 : row + 1])[0] if "time" in columns else -1
            gaps[row] = not 0 <= dated_s <= max(10 * usual_step_s, 60)
            shifts[row] = time_s[row - 1] - time_s[row]
            shifts[row] += dated_s if dated_s >= 0 else usual_step_s
    columns["time_s"] = np.maximum.accumulate(np.round(time_s + np.cumsum(shifts), 9))
    if gaps.any():
        flags = np.nan_to_num(columns.get("flags", np.zeros(len(time_s)))).astype(np.int64)
        columns["flags"] = (flags | gaps * int(Flag.AFTER_GAP)).astype(np.float64)
    warnings.append(
        f"Time runs backwards at {name_lines(lines[backwards].tolist(), len(backwards))}. "
        "Every row is kept, in the file's order, and time goes on from the row before."
    )
