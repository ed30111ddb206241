"""From dates as they are written to UTC."""

import datetime as dt
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from chargedeck.battery.columns import Array
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.log import LogMapping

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
