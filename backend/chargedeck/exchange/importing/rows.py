"""Reading the rows below the header, a batch at a time, and noting what is left out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import median

import numpy as np

from chargedeck.battery.columns import Array, Columns
from chargedeck.errors import TooLargeError
from chargedeck.exchange.importing.layout import Layout, filled_width, fills_any
from chargedeck.exchange.importing.log import FoundColumn
from chargedeck.exchange.importing.numbers import is_nothing
from chargedeck.exchange.importing.tables import Row
from chargedeck.exchange.importing.values import Parser

MAX_ROWS = 10_000_000
MAX_VALUES = 100_000_000
TIME_QUANTITIES = ("time_s", "time", "date", "time_of_day")
_READINGS = ("voltage_v", "current_a")
_BATCH_ROWS = 4096

Progress = Callable[[float], None]


def name_lines(lines: list[float], count: int) -> str:
    shown = ", ".join(f"{line:.0f}" for line in lines[:5])
    more = f" and {count - 5:,} more" if count > 5 else ""
    return f"line{'s' * (count > 1)} {shown}{more}"


@dataclass
class Tally:
    """How many lines had some fault, and the first few."""

    count: int = 0
    lines: list[float] = field(default_factory=list)

    def add(self, lines: list[float]) -> None:
        self.count += len(lines)
        self.lines = sorted(self.lines + lines)[:5]


@dataclass
class RowReader:
    parsers: dict[FoundColumn, Parser]
    # Our own exports have rows in which nothing was measured.
    keep_empty_rows: bool
    skipped: Tally = field(default_factory=Tally)
    summaries: int = 0
    unreadable: dict[FoundColumn, Tally] = field(default_factory=dict)

    def read(
        self, layouts: list[Layout], max_rows: int | None, progress: Progress | None
    ) -> tuple[Columns, Array]:
        """The values by quantity, and each row's line in the file."""
        batches, count = [], 0
        limit = min(MAX_ROWS, MAX_VALUES // len(self.parsers))
        for part, layout in enumerate(layouts):
            numbered = islice(self._data_rows(layout), max_rows)
            while batch := list(islice(numbered, _BATCH_ROWS)):
                batches.append(self._parse(batch))
                if (count := count + len(batch)) > limit:
                    raise TooLargeError(f"the log is over the limit of {limit:,} rows; split it")
                if progress:
                    progress((part + layout.table.fraction_read(batch[-1][0])) / len(layouts))
        names = list(batches[0]) if batches else ["line"]
        columns = {
            name: np.concatenate([batch.pop(name) for batch in batches] or [np.zeros(0)])
            for name in names
        }
        return columns, columns.pop("line")

    def _data_rows(self, layout: Layout) -> Iterator[tuple[int, Row]]:
        table, width, summary_columns = layout.table, len(layout.headers), layout.summary_columns
        # A line that stops before the readings was cut off, unless most lines do.
        readings = [f.column for f in self.parsers if f.quantity in _READINGS]
        usual = median([len(row) for row in table.head[layout.start :] if filled_width(row)] or [0])
        shortest = min(usual, max(readings, default=0)) if table.separator else 0
        rows = chain(table.head[layout.start :], table.rest)
        for line, row in enumerate(rows, start=layout.start + table.first_line):
            filled = filled_width(row)
            if not filled:
                continue
            if summary_columns and fills_any(row, summary_columns):
                self.summaries += 1
            elif filled > width or len(row) < shortest:
                self.skipped.add([line])
            else:
                yield line, row if len(row) >= width else row + [""] * (width - len(row))

    def _parse(self, batch: list[tuple[int, Row]]) -> Columns:
        lines = np.array([line for line, _ in batch], dtype=np.float64)
        cells = list(zip(*(row for _, row in batch), strict=False))
        columns = {
            found.quantity: parse(cells[found.column - 1]) for found, parse in self.parsers.items()
        }
        missing = {
            name: np.isnan(values if values.ndim == 1 else np.fmax(values[:, 0], values[:, 1]))
            for name, values in columns.items()
        }
        measured = [missing[name] for name in columns if name.endswith(("_v", "_a", "_c"))]
        keep = ~np.all(measured, axis=0) | self.keep_empty_rows
        times = ["time_s"] if "time_s" in columns else set(TIME_QUANTITIES) & set(columns)
        for name in times:
            keep &= ~missing[name]
        unreadable = {}
        for found in self.parsers:
            column = cells[found.column - 1]
            rows = np.flatnonzero(missing[found.quantity]).tolist()
            unreadable[found] = [row for row in rows if column[row] and not is_nothing(column[row])]
            # With no time to vouch for it, `Cycle 3` is chatter and not a current of 3.
            if not times and found.quantity in _READINGS:
                keep[unreadable[found]] = False
        self.skipped.add(lines[~keep].tolist())
        for found, rows in unreadable.items():
            if kept := lines[rows][keep[rows]].tolist():
                self.unreadable.setdefault(found, Tally()).add(kept)
        return {name: values[keep] for name, values in (columns | {"line": lines}).items()}
