"""Finding the table in a file: which sheet or separator, where the header is, where data begin."""

import re
from collections import Counter
from dataclasses import dataclass

from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.headers import read_header, unit_named
from chargedeck.exchange.importing.numbers import is_nothing, is_number
from chargedeck.exchange.importing.stamps import is_clock, is_stamp
from chargedeck.exchange.importing.tables import Row, Table

_ESSENTIALS = {
    "time_s": "time",
    "time": "time",
    "voltage_v": "voltage",
    "cell_v": "voltage",
    "current_a": "current",
    "charge_current_a": "current",
    "discharge_current_a": "current",
}
_MAX_COLUMNS = 2000
_SUMMARY_HEADER = re.compile("(?:cycle|step)(?:index|id)")


@dataclass
class Layout:
    table: Table
    # With the units of a second header row joined on; empty text where a column has no header.
    headers: list[str]
    # The index in the table of the first row below the header.
    start: int
    # How many of time, voltage and current the header names.
    score: int
    # Rows that look like data, padded to the header's width.
    sample: list[Row]
    # Only the summary rows of a nested table fill these columns.
    summary_columns: list[int]

    @property
    def preamble(self) -> list[Row]:
        return self.table.head[: self.start]

    def cells(self, index: int) -> list[str]:
        """A column's first values."""
        return [row[index] for row in self.sample if not is_nothing(row[index])]


def filled_width(row: Row) -> int:
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def fills_any(row: Row, columns: list[int]) -> bool:
    return any(row[index].strip() for index in columns if index < len(row))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or is_stamp(cell)


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row if not is_nothing(cell)][:12]
    values = sum(map(_is_value, filled))
    return values >= 2 and values >= len(filled) / 3


def _score(row: Row) -> int:
    if not 2 <= len(row) <= _MAX_COLUMNS or sum(map(is_number, row[:8])) >= 2:
        return 0
    named = {_ESSENTIALS.get(read_header(cell).quantity or "") for cell in row}
    return len(named - {None})


def _with_units(header: Row, below: Row) -> Row | None:
    if any(map(is_number, below[: len(header)])) or not any(map(unit_named, below)):
        return None
    units = [cell.strip(" ()[]-") for cell in below] + [""] * len(header)
    return [
        f"{name} [{unit}]" if unit and read_header(name).unit is None else name
        for name, unit in zip(header, units, strict=False)
    ]


def _find_header(head: list[Row]) -> tuple[int, int]:
    """The best header row that has data below it, and its score."""
    best, data_rows = (0, 0), 0
    for index, row in enumerate(head):
        if (score := _score(row)) > max(best[1], 1):
            # Neware's header rows are followed by summaries, and a sketch's by chatter.
            below = head[index + 1 : index + 30]
            if any(map(_is_data, below)) or not any(map(filled_width, below)):
                best = index, score
        elif best[1] and (data_rows := data_rows + _is_data(row)) > 30:
            break
    return best


def _layout(table: Table, index: int, score: int) -> Layout:
    head = table.head
    header: Row = []
    if score:
        header, start = [cell.strip() for cell in head[index]], index + 1
        if start < len(head) and (joined := _with_units(header, head[start])):
            header, start = joined, start + 1
        data = [row for row in head[start : start + 400] if _is_data(row)]
        width = _usual_width(data)
    else:
        data = [row for row in head if _is_data(row)]
        width = _usual_width(data)
        data = [row for row in data if filled_width(row) == width]
        start = head.index(data[0]) if data else len(head)
        for row in head[max(start - 2, 0) : start]:
            if filled_width(row) == width and not any(map(_is_value, row)):
                header = _with_units(header, row) or row if header else row
    if score and table.separator == "," and width > len(header):
        _refuse_split_decimals(data[0], header)
    width = min(max(width, len(header)), _MAX_COLUMNS)
    headers = [cell.strip() for cell in (header + [""] * width)[:width]]
    summary_columns = _summary_columns(headers, head[max(index - 2, 0) : index], data)
    sample = [
        (row + [""] * width)[:width]
        for row in data
        if not fills_any(row, summary_columns) and filled_width(row) <= width
    ]
    return Layout(table, headers, start, score, sample, summary_columns)


def _summary_columns(headers: list[str], above: list[Row], data: list[Row]) -> list[int]:
    """A nested table indents its records, so these columns come first unless they were moved."""

    def seldom_filled(columns: list[int]) -> bool:
        return sum(fills_any(row, columns) for row in data) < len(data) / 2

    columns = list(range(next((i for i, name in enumerate(headers) if name), 0)))
    # Without the summaries' own headers, an unnamed column elsewhere may hold someone's remarks.
    if any(_SUMMARY_HEADER.fullmatch(read_header(cell).key) for row in above for cell in row):
        columns = [i for i, name in enumerate(headers) if not name and seldom_filled([i])]
    return columns if seldom_filled(columns) else []


def _usual_width(rows: list[Row]) -> int:
    return Counter(map(filled_width, rows)).most_common(1)[0][0] if rows else 0


def _refuse_split_decimals(row: Row, header: Row) -> None:
    if not any("." in cell for cell in row if is_number(cell)):
        raise InvalidInputError(
            f"the rows have more fields than the header's {len(header)}, as when commas are both "
            "the separator and the decimal mark; save it with semicolons or with decimal points"
        )


def _value_share(layout: Layout) -> float:
    rows = layout.sample[:20]
    share = sum(sum(map(_is_value, row)) / filled_width(row) for row in rows) / max(len(rows), 1)
    return round(share * len(layout.sample))


def find_layouts(tables: list[Table], sheet: str | None) -> tuple[list[Layout], list[str]]:
    """The log's table followed by the sheets that continue it, and other sheets with a log."""
    if sheet is not None:
        names = [table.sheet for table in tables if table.sheet]
        tables = [table for table in tables if table.sheet == sheet]
        if not tables:
            raise InvalidInputError(
                f"there is no sheet {sheet!r}; the file has {', '.join(names) or 'no sheets'}"
            )
    layouts = []
    for table in tables:
        layouts.append(_layout(table, *_find_header(table.head)))
        if layouts[-1].score == 3 and layouts[-1].sample and table.sheet is None:
            return layouts[-1:], []
    if not any(layout.sample for layout in layouts):
        raise InvalidInputError("no rows of numbers were found; is this the log you meant?")
    top_score = max(layout.score for layout in layouts if layout.sample)
    rivals = [layout for layout in layouts if layout.sample and layout.score == top_score]
    if not top_score or rivals[0].table.sheet is None:
        return [max(rivals, key=_value_share)], []
    best = max(rivals, key=lambda layout: len(layout.table.head))
    parts = [layout for layout in rivals if layout is best or _continues(layout, best)]
    others = [layout for layout in rivals if not any(layout is part for part in parts)]
    return parts, [str(layout.table.sheet) for layout in others]


def _continues(one: Layout, other: Layout) -> bool:
    """Full sheets overflow into `Samples 2` or `Channel_3_2`; `Sheet2` is another matter."""
    stems = {re.sub(r"[ _]*\(?\d+\)?$", "", str(each.table.sheet)) for each in (one, other)}
    same = len(stems) == 1 and one.headers == other.headers
    return same and stems.pop().lower() not in ("sheet", "hoja", "tabelle", "channel", "cell")
