"""Turning a column's cells into numbers in our units."""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from chargedeck.battery.columns import Array, Phase
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.assignment import mostly
from chargedeck.exchange.importing.headers import CLOCK_UNITS, UNITS, dimension
from chargedeck.exchange.importing.layout import Layout
from chargedeck.exchange.importing.log import Decimal, FoundColumn, LogMapping
from chargedeck.exchange.importing.numbers import decimal_mark, is_number, parse_numbers
from chargedeck.exchange.importing.stamps import (
    DAY_S,
    is_clock,
    is_short_clock,
    is_stamp,
    parse_clock,
    parse_stamp,
)

# Dates give three numbers a row, as `parse_stamp` does; everything else gives one.
Parser = Callable[[Sequence[str]], Array]

_PHASES = {phase.label: float(phase) for phase in Phase}
_DISCHARGING = re.compile(r"^d$|^d-|disch|dis$|dch|dsc|dsg|desc|entl|^ela$")
_CHARGING = re.compile(r"^c$|^c-|cha|chg|carg|^lad")
_SPREADSHEET_EPOCH_DAYS = 25_569


def describe(found: FoundColumn) -> str:
    return f"column {found.column}" + (f" ({found.header})" if found.header else "")


@lru_cache(maxsize=256)
def _direction(state: str) -> float:
    word = state.strip().lower()
    return -1.0 if _DISCHARGING.search(word) else 1.0 if _CHARGING.search(word) else 0.0


def _each(parse: Callable[[str], object]) -> Parser:
    return lambda cells: np.array([parse(cell) for cell in cells], dtype=np.float64)


def parsers_for(
    every: list[FoundColumn], layout: Layout, mapping: LogMapping
) -> dict[FoundColumn, Parser]:
    return {found: _parser(found, every, layout, mapping) for found in every}


def _parser(
    found: FoundColumn, every: list[FoundColumn], layout: Layout, mapping: LogMapping
) -> Parser:
    cells = layout.cells(found.column - 1)
    if found.quantity == "state":
        return _each(_direction)
    if found.quantity == "phase" and not mostly(is_number, cells):
        return _each(lambda cell: _PHASES.get(cell.strip().lower(), math.nan))
    if found.quantity == "time_of_day":
        return _each(parse_clock)
    if found.quantity == "date" or (found.quantity == "time" and mostly(is_stamp, cells)):
        return _each(parse_stamp)
    if found.quantity == "time_s" and mostly(is_clock, cells):
        if found.unit not in ("h:m", "m:s") and all(map(is_short_clock, cells)):
            raise InvalidInputError(
                f"{describe(found)} has times like {cells[-1].strip()}, which may be hours and "
                "minutes or minutes and seconds; give its unit as h:m or m:s"
            )
        return _each(lambda cell: parse_clock(cell, short_is_hours=found.unit != "m:s"))
    decimal = mapping.decimal or _decimal(found, every, layout)
    if found.quantity == "time":
        return lambda cells: _numbered_dates(parse_numbers(cells, decimal))
    return _measurement(found, decimal)


def _mark_by_size(found: FoundColumn, layout: Layout) -> Decimal | None:
    """No battery test reads thousands of volts or amperes, so `3,615` of them has decimals."""
    text = "".join(layout.cells(found.column - 1)) if found.unit in ("V", "A") else ""
    return "point" if "." in text else "comma" if "," in text else None


def _decimal(found: FoundColumn, every: list[FoundColumn], layout: Layout) -> Decimal:
    cells = layout.cells(found.column - 1)
    others = (cell for row in layout.sample[:60] + layout.sample[-20:] for cell in row[:40])
    if mark := (
        decimal_mark(cells)
        or _mark_by_size(found, layout)
        or decimal_mark(others)
        or next(filter(None, (_mark_by_size(each, layout) for each in every)), None)
    ):
        return mark
    with_comma = next((cell for cell in cells if "," in cell), None)
    if layout.table.separator == ";" and not any("." in cell for cell in cells):
        return "comma"
    if with_comma:
        raise InvalidInputError(
            f"in {describe(found)}, the comma of {with_comma.strip()} may mark decimals or "
            "thousands; set the decimal mark to comma or point"
        )
    return "point"


def _measurement(found: FoundColumn, decimal: Decimal) -> Parser:
    measure = dimension(found.quantity)
    if measure is None:
        return lambda cells: parse_numbers(cells, decimal)
    units = UNITS[measure]
    # A spreadsheet that drops the format of a duration leaves days.
    unit = "d" if found.unit in CLOCK_UNITS and measure == "time" else found.unit
    if unit is None or unit not in units:
        raise InvalidInputError(
            f"{describe(found)} is in {unit!r}, which is no unit of {measure}; "
            f"give its unit as one of {', '.join(units)}"
        )
    scale = units[unit]
    beside = {name.lower(): worth / scale for name, worth in units.items()}
    if measure == "temperature":
        beside = {unit.lower(): 1.0}

    def parse(cells: Sequence[str]) -> Array:
        values = parse_numbers(cells, decimal, beside)
        if unit == "F":
            return np.round((values - 32) / 1.8, 6)
        if unit == "K":
            return np.round(values - 273.15, 6)
        # Dividing gives the nearest float: 3615 mV is 3.615 V, not 3.6150000000000002.
        return values / round(1 / scale) if scale < 1 else values * scale

    return parse


def _numbered_dates(values: Array) -> Array:
    """Unix time in seconds or a fraction of them, or a spreadsheet's days, told by their size."""
    is_days = values < 1e6
    for _ in range(3):
        values = np.where(values > 1e11, values / 1000, values)
    seconds = np.where(is_days, np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY_S, 3), values)
    seconds[(seconds < 0) | (seconds > 7e9)] = np.nan
    return np.column_stack([seconds, seconds, np.where(is_days, np.nan, 0.0)])
