"""From a log's time columns to `time` in UTC and a `time_s` that never falls."""

import datetime as dt
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from chargedeck.battery.columns import Array, Columns, Flag
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.log import LogMapping
from chargedeck.exchange.importing.stamps import DAY_S

# Clocks change on the quarter hour everywhere, so one look-up serves that long.
_ZONE_STEP_S = 900


def resolve_dates(stamps: Array, mapping: LogMapping, warnings: list[str]) -> tuple[Array, bool]:
    """UTC from the rows of `parse_stamp`, and whether the order of day and month is certain."""
    day_first, month_first, offset_s = stamps.T
    if mapping.date_order:
        written, certain = day_first if mapping.date_order == "day-first" else month_first, True
    else:
        # The wrong order gives impossible dates, or leaps a month at midnight.
        costs = [(np.isnan(each).sum(), _span(each)) for each in (day_first, month_first)]
        written = day_first if costs[0] <= costs[1] else month_first
        certain = costs[0] != costs[1] or np.array_equal(day_first, month_first, equal_nan=True)
    unzoned = np.isnan(offset_s) & ~np.isnan(written)
    utc = written - np.nan_to_num(offset_s)
    if unzoned.any() and mapping.timezone:
        utc[unzoned] = _from_local(written[unzoned], mapping.timezone)
    elif unzoned.any() and certain:
        warnings.append("The dates name no time zone and are read as UTC; give one to change that.")
    return utc, certain


def _span(times: Array) -> float:
    return float(np.abs(np.diff(times[~np.isnan(times)])).sum().round())


def _from_local(local_s: Array, zone_name: str) -> Array:
    try:
        zone = ZoneInfo(zone_name)
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InvalidInputError(
            f"{zone_name!r} is not a time zone; use a name such as Europe/Madrid or UTC"
        ) from error
    steps, step_of_row = np.unique(local_s // _ZONE_STEP_S, return_inverse=True)
    epoch = dt.datetime(1970, 1, 1, tzinfo=zone)
    walls = [epoch + dt.timedelta(seconds=step * _ZONE_STEP_S) for step in steps.tolist()]
    first_pass, second_pass = (
        local_s
        - np.array(
            [
                (wall.replace(fold=fold).utcoffset() or dt.timedelta()).total_seconds()
                for wall in walls
            ]
        )[step_of_row]
        for fold in (0, 1)
    )
    utc: Array = first_pass
    # In the hour that autumn repeats, a row that would go back belongs to the second pass.
    for row in np.flatnonzero(second_pass > first_pass):
        if row and utc[row] < utc[row - 1]:
            utc[row] = second_pass[row]
    return utc


def unwrap_clock(time_s: Array) -> Array:
    """Continue a time of day past midnight, and minutes and seconds past the hour."""
    period = 3600 if time_s.max() < 3600 else DAY_S
    wraps = (np.diff(time_s, prepend=time_s[0]) < -0.9 * period) & (time_s.max() < period)
    unwrapped: Array = time_s + period * np.cumsum(wraps)
    return unwrapped


def make_monotonic(columns: Columns, lines: Array, warnings: list[str]) -> None:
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


def name_lines(lines: list[float], count: int) -> str:
    shown = ", ".join(f"{line:.0f}" for line in lines[:5])
    more = f" and {count - 5:,} more" if count > 5 else ""
    return f"line{'s' * (count > 1)} {shown}{more}"
