"""Reading one series.

No transaction outlasts a few blocks. The reader goes by row number, so it gives every row once
even if compaction moves rows while it reads.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from chargedeck.battery.columns import Array, Columns
from chargedeck.errors import NotFoundError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.records import Thinned
from chargedeck.storage.samples import codec, tail
from chargedeck.storage.samples.blocks import BUCKET_SAMPLES, MAX_BLOCK_ROWS, SAMPLE_LEVEL
from chargedeck.storage.samples.pieces import (
    ROW,
    TIME,
    join,
    length,
    numbered,
    take,
    union,
    unnumbered,
)
from chargedeck.storage.samples.series import SeriesRow
from chargedeck.storage.samples.thinning import summarise, thin

_BLOCKS_PER_READ = 8
# Reducing rows early only pays if it leaves far fewer.
_LEAST_EARLY_BUCKET = 8

_block, _series = tables.blocks.c, tables.series.c
_at_level = (_block.series_id == bindparam("series")) & (_block.level == bindparam("level"))
_end_row = _block.first_row + _block.row_count
_COMPACTED_ROWS = select(_series.compacted_rows).where(
    _series.id == bindparam("series"), _series.session_id.is_not(None)
)
_OVERLAPPING = (
    select(_block.first_row, _block.row_count, _block.data)
    .where(_at_level, _block.first_row > bindparam("after_row"), _end_row > bindparam("row"))
    .where(_block.first_row < bindparam("end_row"))
    .where(_block.end_s >= bindparam("start_s"), _block.start_s <= bindparam("end_s"))
    .order_by(_block.first_row)
    .limit(_BLOCKS_PER_READ)
)
_INSIDE = select(func.min(_block.first_row), func.max(_end_row), func.sum(_block.row_count)).where(
    _at_level,
    _block.first_row < bindparam("end_row"),
    _block.start_s >= bindparam("start_s"),
    _block.end_s <= bindparam("end_s"),
)


class SeriesReader:
    """The rows that `series` had when it was looked up, from `start_s` to `end_s` inclusive."""

    def __init__(
        self,
        database: Database,
        series: SeriesRow,
        names: Sequence[str] | None,
        start_s: float | None,
        end_s: float | None,
    ) -> None:
        self._database = database
        self._series = series
        self.names = union(series.names if names is None else (n for n in names if n != ROW))
        self._is_whole = start_s is None and end_s is None
        self._start_s = -math.inf if start_s is None else start_s
        self._end_s = math.inf if end_s is None else end_s
        self._where = {"series": series.id, "start_s": self._start_s, "end_s": self._end_s}

    def chunks(self) -> Iterator[Columns]:
        return map(unnumbered, self._pieces(SAMPLE_LEVEL, 0, self._series.row_count))

    def thinned(self, max_points: int) -> Thinned:
        """Summaries stand in for the blocks that lie wholly in the range. Its ragged ends are
        read as samples, so that no peak leaks in or out.
        """
        first, end = self._whole_blocks()
        bucket_samples = (end - first) // (max_points // 2)
        fitting = [level for level, size in BUCKET_SAMPLES.items() if size <= bucket_samples]
        spans = [
            (SAMPLE_LEVEL, 0, first),
            (max(fitting, default=SAMPLE_LEVEL), first, end),
            (SAMPLE_LEVEL, end, self._series.row_count),
        ]
        pieces, sample_count = [], 0
        for level, span_first, span_end in spans:
            for piece in self._pieces(level, span_first, span_end):
                sample_count += length(piece) if level == SAMPLE_LEVEL else 0
                early_bucket = bucket_samples // 2
                if early_bucket >= _LEAST_EARLY_BUCKET * BUCKET_SAMPLES.get(level, 2) // 2:
                    piece = summarise(piece, early_bucket)
                pieces.append(piece)
        if fitting:
            sample_count += end - first
        # Each column leaves the pieces as it is joined, so that the rows are never held twice.
        rows = {name: _moved(pieces, name) for name in [*self.names, ROW]}
        columns = unnumbered(thin(rows, max_points))
        return Thinned(columns, sample_count, length(columns) < sample_count)

    def _whole_blocks(self) -> tuple[int, int]:
        """The first and the end row of the blocks that have no sample outside the range."""
        if self._is_whole:
            return 0, self._series.compacted_rows
        where = {**self._where, "level": SAMPLE_LEVEL, "end_row": self._series.compacted_rows}
        with self._database.read() as connection:
            first, end, row_count = connection.execute(_INSIDE, where).one()
        # They are not one run if the series' time goes backwards.
        return (first, end) if row_count and row_count == end - first else (0, 0)

    def _pieces(self, level: int, row: int, end_row: int) -> Iterator[Columns]:
        while row < end_row:
            piece, next_row = self._fetch(level, row, end_row)
            wanted = (piece[ROW] >= row) & (piece[ROW] < end_row)
            if not self._is_whole:
                wanted &= (piece[TIME] >= self._start_s) & (piece[TIME] <= self._end_s)
            if wanted.any():
                yield piece if wanted.all() else take(piece, wanted)
            row = next_row

    def _fetch(self, level: int, row: int, end_row: int) -> tuple[Columns, int]:
        """Some rows from about `row` on, and the row at which to continue."""
        after_row = row - MAX_BLOCK_ROWS if level == SAMPLE_LEVEL else -1
        where = {"level": level, "row": row, "after_row": after_row, "end_row": end_row}
        with self._database.read() as connection:
            compacted_rows = self._compacted_rows(connection)
            if row >= compacted_rows:
                piece = numbered(tail.read(connection, self._series.id, row, self.names), row)
                return piece, row + length(piece)
            blocks = connection.execute(_OVERLAPPING, self._where | where).all()
        names = [*self.names, ROW]
        if level == SAMPLE_LEVEL:
            pieces = [numbered(codec.decode(b.data, self.names), b.first_row) for b in blocks]
        else:
            pieces = [codec.decode(block.data, names) for block in blocks]
        if len(blocks) < _BLOCKS_PER_READ:
            return join(pieces, names), compacted_rows
        return join(pieces, names), blocks[-1].first_row + blocks[-1].row_count

    def _compacted_rows(self, connection: Connection) -> int:
        count: int | None = connection.scalar(_COMPACTED_ROWS, {"series": self._series.id})
        if count is None:
            raise NotFoundError("The samples were deleted while they were being read.")
        return count


def _moved(pieces: list[Columns], name: str) -> Array:
    return np.concatenate([np.empty(0), *(piece.pop(name) for piece in pieces)])
