"""Turning samples into blocks, and keeping the summaries above them up to date."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from chargedeck.battery.columns import Columns
from chargedeck.errors import UnavailableError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.samples import codec
from chargedeck.storage.samples.pieces import TIME, join, length, numbered
from chargedeck.storage.samples.thinning import summarise

BlockRow = dict[str, Any]

BLOCK_ROWS = 1024
# A block ends with a whole tail entry, and an entry has at most BLOCK_ROWS rows.
MAX_BLOCK_ROWS = 2 * BLOCK_ROWS
SAMPLE_LEVEL = 0
# The samples that a pair of rows stands for, at each level of summary.
BUCKET_SAMPLES = {1: 32, 2: 512}
_BUCKETS_PER_BLOCK = 1024

_blocks = tables.blocks


@dataclass
class _OpenSummary:
    first_row: int
    pieces: list[Columns] = field(default_factory=list)


def _is_full(level: int, row_count: int) -> bool:
    return row_count >= BUCKET_SAMPLES[level] * _BUCKETS_PER_BLOCK


class BlockWriter:
    """Encodes outside any transaction; `save` then only has bytes to write."""

    def __init__(self, series_id: int, next_row: int = 0) -> None:
        self._series_id = series_id
        self.next_row = next_row
        self._open = {level: _OpenSummary(next_row) for level in BUCKET_SAMPLES}
        self.unsaved: list[BlockRow] = []

    def reopen_summaries(self, connection: Connection) -> None:
        """Continues each level's last block if it has room, so that a plot reads few blocks."""
        for level in BUCKET_SAMPLES:
            query = select(_blocks).filter_by(series_id=self._series_id, level=level)
            last = connection.execute(query.order_by(_blocks.c.first_row.desc()).limit(1)).first()
            if last is not None and not _is_full(level, last.row_count):
                # A damaged one is left behind, or it would stop all compaction for good.
                with suppress(UnavailableError):
                    self._open[level] = _OpenSummary(last.first_row, [codec.decode(last.data)])

    def add(self, samples: Columns) -> None:
        first_row = self.next_row
        self.next_row += length(samples)
        self._encode(SAMPLE_LEVEL, first_row, samples)
        piece = numbered(samples, first_row)
        for level, bucket_samples in BUCKET_SAMPLES.items():
            piece = summarise(piece, bucket_samples)
            self._open[level].pieces.append(piece)
            if _is_full(level, self.next_row - self._open[level].first_row):
                self._close_summary(level)

    def close_summaries(self) -> None:
        for level in BUCKET_SAMPLES:
            self._close_summary(level)

    def save(self, database: Database, connection: Connection) -> None:
        if self.unsaved:
            insert = database.upsert(_blocks)
            changes = {c.name: insert.excluded[c.name] for c in _blocks.c if not c.primary_key}
            upsert = insert.on_conflict_do_update(
                index_elements=list(_blocks.primary_key), set_=changes
            )
            connection.execute(upsert, self.unsaved)
            self.unsaved = []

    def _close_summary(self, level: int) -> None:
        summary = self._open[level]
        if summary.pieces:
            self._encode(level, summary.first_row, join(summary.pieces))
        self._open[level] = _OpenSummary(self.next_row)

    def _encode(self, level: int, first_row: int, columns: Columns) -> None:
        times = np.nan_to_num(columns[TIME])
        self.unsaved.append(
            {
                "series_id": self._series_id,
                "level": level,
                "first_row": first_row,
                "row_count": self.next_row - first_row,
                "start_s": float(times.min()),
                "end_s": float(times.max()),
                "data": codec.encode(columns),
            }
        )
