"""Deciding which column holds which quantity, and in what unit."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing import instruments
from chargedeck.exchange.importing.headers import (
    CLOCK_UNITS,
    UNITS,
    Header,
    dimension,
    is_own_column,
    read_header,
    unit_named,
)
from chargedeck.exchange.importing.instruments import Instrument
from chargedeck.exchange.importing.layout import Layout
from chargedeck.exchange.importing.log import ColumnChoice, FoundColumn, LogMapping
from chargedeck.exchange.importing.numbers import (
    decimal_mark,
    is_number,
    parse_numbers,
    unit_beside,
)
from chargedeck.exchange.importing.stamps import is_clock, is_stamp

# Read from the file, then folded into `time` and `current_a`.
HELPER_QUANTITIES = ("date", "time_of_day", "state", "charge_current_a", "discharge_current_a")
_SHORT_NAMES = {
    "voltage": "voltage_v",
    "current": "current_a",
    "temperature": "temperature_c",
    "elapsed": "time_s",
    "soc": "bms_soc_percent",
}
_MIN_UNIX_TIME_S = 6e8


def mostly(test: Callable[[str], bool], cells: list[str]) -> bool:
    return sum(map(test, cells[:50])) > len(cells[:50]) / 2


def assign(layout: Layout, instrument: Instrument, mapping: LogMapping) -> list[FoundColumn]:
    headers = [read_header(text) for text in layout.headers]
    indices = _recognise(layout, headers, instrument)
    units: dict[str, str | None] = {}
    for name, choice in mapping.columns.items():
        quantity = _SHORT_NAMES.get(name, name)
        if not is_own_column(quantity) and quantity not in HELPER_QUANTITIES:
            raise InvalidInputError(
                f"{name!r} is not a quantity; use time_s, time, voltage_v, current_a, "
                "temperature_c, state, or a numbered one such as cell_1_v"
            )
        indices.pop(quantity, None)
        if choice is not None:
            index = _index_of(choice, layout.headers)
            indices = {q: i for q, i in indices.items() if i != index or q in units}
            if quantity == "time" and not _holds_dates(layout.cells(index), headers[index]):
                quantity = "time_s"
            indices[quantity], units[quantity] = index, choice.unit
    return [
        _with_unit(
            FoundColumn(quantity, index + 1, layout.headers[index], units.get(quantity)),
            layout,
            instrument,
        )
        for quantity, index in sorted(indices.items(), key=lambda item: item[1])
    ]


def _index_of(choice: ColumnChoice, headers: list[str]) -> int:
    names = [header.casefold() for header in headers]
    wanted = str(choice.column).strip().casefold()
    if isinstance(choice.column, str) and wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(headers):
        return int(wanted) - 1
    raise InvalidInputError(
        f"there is no column {choice.column!r}; give a number from 1 to {len(headers)}"
        + (f", or one of: {', '.join(filter(None, headers[:40]))}" if any(headers) else "")
    )


def _holds_dates(cells: list[str], header: Header) -> bool:
    if mostly(is_stamp, cells):
        return True
    if not mostly(is_number, cells):
        return False
    first, *_, last = parse_numbers(cells[:20] * 2, decimal_mark(cells) or "point").tolist()
    if first >= _MIN_UNIX_TIME_S * {"ms": 1e3, "us": 1e6}.get(header.unit or "", 1):
        return True
    # A spreadsheet counts days from 1900, so that seconds are in the fifth decimal.
    is_day_count = 25_000 < first < 80_000 and abs(last - first) < 20 and header.unit is None
    is_fine = any(re.search(r"[.,]\d{5}", cell) for cell in cells)
    return is_day_count and (header.quantity == "time" or (header.key == "time" and is_fine))


def _time_role(header: Header, cells: list[str]) -> str | None:
    """Headers say little about time: `Time` may count seconds, or give the hour or the date."""
    if _holds_dates(cells, header):
        date_only = mostly(is_stamp, cells) and not mostly(lambda cell: ":" in cell, cells)
        return "date" if date_only else "time"
    if mostly(is_clock, cells):
        return "time_of_day" if header.key in ("time", "hora", "zeit", "clock") else "time_s"
    return "time_s" if mostly(is_number, cells) and header.key not in ("date", "fecha") else None


def _recognise(layout: Layout, headers: list[Header], instrument: Instrument) -> dict[str, int]:
    indices: dict[str, int] = {}
    if instrument in (instruments.CHARGEDECK, instruments.BDF):
        for index, header in enumerate(headers):
            if header.own_name and header.quantity != "time_s":
                indices.setdefault(header.own_name, index)
    sensors, cells = [], {}
    for index, header in sorted(enumerate(headers), key=lambda item: item[1].rank):
        quantity = header.quantity
        if instrument is instruments.MACCOR and _is_aux_temperature(layout, index):
            quantity = "temperature_c"
        if quantity in ("time_s", "time"):
            quantity = _time_role(header, layout.cells(index))
        if quantity is None or index in indices.values():
            continue
        if quantity == "temperature_c":
            sensors.append(index)
        elif quantity == "cell_v":
            cells[int(re.findall(r"\d+", header.key)[0])] = index
        elif quantity == "state" and mostly(is_number, layout.cells(index)):
            continue
        else:
            indices.setdefault(quantity, index)
    if "time_of_day" in indices and "date" not in indices:
        indices.setdefault("time_s", indices.pop("time_of_day"))
    if "time_of_day" not in indices or "time" in indices:
        indices.pop("time_of_day", None)
        indices.pop("date", None)
    if "current_a" in indices:
        indices.pop("charge_current_a", None)
        indices.pop("discharge_current_a", None)
    if len(sensors) == 1:
        indices.setdefault("temperature_c", sensors[0])
    elif "temperature_c" not in indices:
        for number, index in enumerate(sorted(sensors)[:16], start=1):
            indices.setdefault(f"temperature_{number}_c", index)
    # On a cycler, V1 is an auxiliary input.
    if len(cells) > 1 and instrument in (instruments.PLAIN, instruments.CHARGEDECK):
        for number, index in cells.items():
            if number < 999:
                indices.setdefault(f"cell_{number + (0 in cells)}_v", index)
    return indices


def _is_aux_temperature(layout: Layout, index: int) -> bool:
    """Maccor gives each auxiliary input's unit in the next column. Open inputs read -2500 C."""
    pair = [read_header(text).key for text in layout.headers[index : index + 2]]
    if len(pair) < 2 or not re.fullmatch(r"aux\d+", pair[0]) or not pair[1].startswith("unit"):
        return False
    return mostly(lambda cell: unit_named(cell) == "C", layout.cells(index + 1)) and not mostly(
        lambda cell: bool(re.match(r"\s*-\d[.,]?\d{3}\D", cell)), layout.cells(index)
    )


def _with_unit(found: FoundColumn, layout: Layout, instrument: Instrument) -> FoundColumn:
    measure = dimension(found.quantity)
    cells = layout.cells(found.column - 1)
    if measure is None or (measure == "time" and mostly(is_stamp, cells)):
        return replace(found, unit=None)
    known = [*UNITS[measure], *(CLOCK_UNITS if measure == "time" else ())]
    beside = Counter(map(unit_beside, cells[:50])).most_common(1)
    written = found.unit or read_header(found.header).unit or (beside[0][0] if beside else None)
    unit = unit_named(written) if written else None
    if unit in known:
        return replace(found, unit=unit)
    # A degree sign rarely survives a change of code page.
    garbled = measure == "temperature" and not re.search("[b-z]{2}", written or "")
    if found.unit or (written and not garbled):
        # Kept as written, so that the preview can show it; reading then refuses it.
        return replace(found, unit=written)
    if measure == "time" and mostly(is_clock, cells):
        return replace(found, unit="h:m:s")
    if found.quantity == "time":
        return found
    assumed = not instrument.si_units and not (written and instrument is not instruments.PLAIN)
    return replace(found, unit=known[0], unit_assumed=assumed)
