"""Cutting and joining runs of columns."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from chargedeck.battery.columns import Columns

TIME = "time_s"
# Inside this package, each row's position in its series.
ROW = "#"


def length(piece: Columns) -> int:
    return len(piece[TIME])


def take(piece: Columns, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> Columns:
    return {name: values[rows] for name, values in piece.items()}


def numbered(piece: Columns, first_row: int) -> Columns:
    return {**piece, ROW: np.arange(first_row, first_row + length(piece), dtype=np.float64)}


def unnumbered(piece: Columns) -> Columns:
    return {name: values for name, values in piece.items() if name != ROW}


def union(*name_lists: Iterable[str]) -> list[str]:
    """`time_s`, then the other names in order of first appearance."""
    return list(dict.fromkeys([TIME, *(name for names in name_lists for name in names)]))


def join(pieces: Sequence[Columns], names: Iterable[str] | None = None) -> Columns:
    """One after the other, with NaN where a piece lacks a column."""
    names = union(*pieces) if names is None else names
    if not pieces:
        return {name: np.empty(0) for name in names}
    return {
        name: np.concatenate(
            [piece[name] if name in piece else np.full(length(piece), np.nan) for piece in pieces]
        )
        for name in names
    }
