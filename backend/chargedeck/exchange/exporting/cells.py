"""Columns as the values that people read: UTC dates, phase names and whole numbers."""

from collections.abc import Iterable
from typing import Any

import msgspec
import numpy as np

from chargedeck.battery.columns import Array, Columns, Phase

WHOLE_NUMBERS = ("step", "flags", "balancing_cells", "balance_source", "balance_sink")
_PHASE_LABELS = {float(phase): phase.label for phase in Phase}


def utc_milliseconds(time: Array) -> Any:
    """As NumPy dates; NaN becomes NaT."""
    return np.round(time * 1000).astype("datetime64[ms]")


def cell_values(name: str, values: Array) -> list[Any]:
    """Missing values are None or NaN; both are written as JSON's null."""
    if name == "time":
        texts = np.datetime_as_string(utc_milliseconds(values), timezone="UTC").tolist()
        return [None if text == "NaT" else text for text in texts]
    numbers: list[float] = values.tolist()
    if name == "phase":
        return list(map(_PHASE_LABELS.get, numbers))
    if name in WHOLE_NUMBERS:
        return [int(number) if number.is_integer() else None for number in numbers]
    return numbers


def rows_of(chunk: Columns, names: list[str]) -> list[tuple[Any, ...]]:
    return list(zip(*(cell_values(name, chunk[name]) for name in names), strict=True))


def comma_lines(rows: Iterable[tuple[Any, ...]]) -> bytes:
    """A line a row, each value as JSON writes it.

    The JSON encoder gives the shortest digits that read back exactly, ten times faster than
    `repr`. Only numbers and our own words pass through here, never a user's text.
    """
    return msgspec.json.Encoder().encode_lines(rows).translate(None, b"[]")
