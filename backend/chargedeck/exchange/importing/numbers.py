"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from chargedeck.battery.columns import Array
from chargedeck.exchange.importing.log import Decimal

_NUMBER = re.compile(
    r"(?P<before>[-+(]?) ?(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<after>[-)]?) ?(?P<unit>[^\W\d_]{0,8}|%|°\w)"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_NOTHING = {"", "nan", "n/a", "na", "null", "none", "-", "--"}
_MARKS: dict[str, Decimal] = {".": "point", ",": "comma"}


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 60:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°")).replace("−", "-")
    return _NUMBER.fullmatch(cell.strip().removeprefix("'"))


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def is_nothing(cell: str) -> bool:
    """Whether the cell says on purpose that there is no value."""
    return cell.strip().lower() in _NOTHING


def unit_beside(cell: str) -> str:
    """The `mA` of `250 mA`."""
    match = _match(cell)
    return match["unit"] if match else ""


def decimal_mark(cells: Iterable[str]) -> Decimal | None:
    """The mark that these cells prove: `1,5` and `1.234,5` do, but `1,234` does not."""
    votes: Counter[Decimal] = Counter()
    for match in filter(None, map(_match, cells)):
        digits = match["digits"]
        marks = [character for character in digits if character in _MARKS]
        if not marks:
            continue
        if match["exponent"] or not _GROUPED.fullmatch(digits):
            if marks.count(marks[-1]) == 1:
                votes[_MARKS[marks[-1]]] += 1
        elif len(marks) > 1:
            votes["comma" if marks[0] == "." else "point"] += 1
    return votes.most_common(1)[0][0] if votes else None


def parse_number(cell: str, decimal: Decimal, scales: dict[str, float] | None = None) -> float:
    """NaN unless the cell is one number. `scales` says what each unit beside it is worth."""
    match = _match(cell)
    if not match or (match["before"] == "(") != (match["after"] == ")"):
        return math.nan
    mark, grouping = (".", ",") if decimal == "point" else (",", ".")
    whole, _, fraction = re.sub("[ '’]", "", match["digits"]).partition(mark)
    if grouping in whole and not _GROUPED.fullmatch(whole):
        return math.nan
    try:
        value = float(f"{whole.replace(grouping, '')}.{fraction}{match['exponent'] or ''}")
    except ValueError:
        return math.nan
    if match["unit"]:
        value *= (scales or {}).get(match["unit"].lower().replace("μ", "u").lstrip("°"), math.nan)
    return -value if match["before"] == "-" or match["after"] else value


def parse_numbers(
    cells: Sequence[str], decimal: Decimal, scales: dict[str, float] | None = None
) -> Array:
    plain = cells
    if decimal == "comma":
        # A point here is no decimal mark, so it must miss the fast path.
        plain = [cell.replace(".", "!").replace(",", ".") for cell in cells]
    try:
        values = np.array([float(cell or "nan") for cell in plain], dtype=np.float64)
    except ValueError:
        values = np.array([parse_number(cell, decimal, scales) for cell in cells], dtype=np.float64)
    # No instrument measures this much, and sums of such values would overflow.
    values[np.abs(values) > 1e19] = np.nan
    return values
