"""Durations, times of day and dates as they are spelt in logs."""

import datetime as dt
import math
import re
from functools import lru_cache

DAY_S = 86_400
_EPOCH_ORDINAL = dt.date(1970, 1, 1).toordinal()
_MONTHS = {
    name: number
    for number, names in enumerate(
        "jan,ene feb mar apr,abr may jun jul aug,ago sep,set oct nov dec,dic".split(),  # noqa: SIM905
        start=1,
    )
    for name in names.split(",")
}
_CLOCK = re.compile(
    r"(?:(\d{1,5})(?: ?d(?:ays?)?,? ?|[ .-](?=\d+:\d+:)))?"
    r"(\d{1,9}):(\d{1,2})(?::(\d{1,2}))?(?:[.,:](\d+))? ?(?:([ap])\.? ?m\.?)?",
    re.IGNORECASE,
)
_STAMP = re.compile(
    r"(?P<date>.{6,40}?)"
    r"(?:(?:T|,? +|_)(?P<clock>\d{1,2}:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.? ?m\.?)?)"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_NO_DATE = (math.nan, math.nan)


def _tidy(cell: str) -> str:
    return " ".join(cell.split())


def is_short_clock(cell: str) -> bool:
    """`12:30` may be hours and minutes, or minutes and seconds."""
    match = _CLOCK.fullmatch(_tidy(cell))
    return bool(match and not any(match.group(1, 4, 5, 6)))


def parse_clock(cell: str, short_is_hours: bool = True) -> float:
    """Seconds in `1:02:03.5`, `2d 01:02:03`, `02:03.5` or `1:02 PM`; NaN in anything else."""
    match = _CLOCK.fullmatch(_tidy(cell))
    if not match:
        return math.nan
    days, first, second, third, fraction, half = match.groups()
    if third is None and (fraction or not (short_is_hours or half or days)):
        first, second, third = "0", first, second
    hours = int(first) % 12 + 12 * (half.lower() == "p") if half else int(first)
    whole = int(days or 0) * DAY_S + hours * 3600 + int(second) * 60 + int(third or 0)
    return float(f"{whole}.{fraction or 0}")


def _midnight(year: int, month: int, day: int) -> float:
    try:
        date = dt.date(year + (2000 if year < 70 else 1900 if year < 100 else 0), month, day)
    except (ValueError, OverflowError):
        return math.nan
    return (date.toordinal() - _EPOCH_ORDINAL) * DAY_S if 1900 < date.year < 2200 else math.nan


@lru_cache(maxsize=512)
def _parse_date(text: str) -> tuple[float, float]:
    """Midnight of that date, read day first and read month first."""
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text):
        return (_midnight(*map(int, match.groups())),) * 2
    if match := re.fullmatch(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)", text):
        first, second, year = map(int, match.group(1, 3, 4))
        day_first = _midnight(year, second, first)
        # Nobody who writes dates with points puts the month first.
        return day_first, day_first if match[2] == "." else _midnight(year, first, second)
    words = re.findall(r"[^\W\d_]{3,}", text.lower())
    months = [_MONTHS[word[:3]] for word in words if word[:3] in _MONTHS]
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    if not months or len(numbers) != 2 or len(words) > 2 or ":" in text:
        return _NO_DATE
    day, year = numbers if numbers[0] <= 31 else numbers[::-1]
    return (_midnight(year, months[-1], day),) * 2


def parse_stamp(cell: str) -> tuple[float, float, float]:
    """Seconds since 1970 as written, read day first and month first, and the zone's offset."""
    match = _STAMP.fullmatch(_tidy(cell))
    if not match:
        return (*_NO_DATE, math.nan)
    day_first, month_first = _parse_date(match["date"])
    clock_s = parse_clock(match["clock"]) if match["clock"] else 0.0
    offset_s = math.nan
    if zone := match["zone"]:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset_s = (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if zone[0] == "-" else 1)
    return day_first + clock_s, month_first + clock_s, offset_s


def is_stamp(cell: str) -> bool:
    return not all(map(math.isnan, parse_stamp(cell)[:2]))


def is_clock(cell: str) -> bool:
    return not math.isnan(parse_clock(cell))
