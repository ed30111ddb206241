"""Writing many samples, all or nothing, without a long transaction.

Blocks are written a few at a time to a series that no session owns, so nobody sees them. One
short transaction then hands the series to its session.
"""

import time
from contextlib import suppress
from typing import Any, Self

import numpy as np
from sqlalchemy import Connection

from chargedeck.battery.columns import Columns
from chargedeck.errors import ConflictError, InvalidInputError, UnavailableError
from chargedeck.storage import tables
from chargedeck.storage.database import PATIENT_TIMEOUT_S, Database
from chargedeck.storage.records import Json
from chargedeck.storage.samples.blocks import BLOCK_ROWS, BlockWriter
from chargedeck.storage.samples.pieces import ROW, TIME, join, length, take, union
from chargedeck.storage.samples.series import insert_series, sweep

_BLOCKS_PER_WRITE = 16


class Staged:
    """Samples on their way in. Leaving the `with` block discards them unless they were given to
    `Sessions.create` or `Samples.attach`.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        with database.write(PATIENT_TIMEOUT_S) as connection:
            self._id = insert_series(connection, staged_at=time.time())
        self._writer = BlockWriter(self._id)
        self._names = [TIME]
        self._waiting: list[Columns] = []
        self.row_count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # If the database is gone, maintenance sweeps up later.
        with suppress(UnavailableError):
            for _step in sweep(self._database, self._id):
                self._database.give_way()

    def append(self, columns: Columns) -> None:
        piece = _checked(columns)
        self._names = union(self._names, piece)
        self.row_count += length(piece)
        self._waiting.append(piece)
        if self.row_count - self._writer.next_row >= BLOCK_ROWS:
            self._encode_waiting(least_rows=BLOCK_ROWS)

    def finish(self) -> None:
        """Writes what is still in memory."""
        self._encode_waiting(least_rows=1)
        self._writer.close_summaries()
        self._save()

    def attach(self, connection: Connection, session_id: int, name: str, details: Json) -> None:
        self._update(
            connection,
            session_id=session_id,
            name=name,
            details=details,
            names=self._names,
            row_count=self.row_count,
            compacted_rows=self.row_count,
            staged_at=None,
        )

    def _encode_waiting(self, least_rows: int) -> None:
        rest = self._waiting[0] if len(self._waiting) == 1 else join(self._waiting)
        while length(rest) >= least_rows:
            self._writer.add(take(rest, slice(BLOCK_ROWS)))
            rest = take(rest, slice(BLOCK_ROWS, None))
            if len(self._writer.unsaved) >= _BLOCKS_PER_WRITE:
                self._save()
        self._waiting = [rest]

    def _save(self) -> None:
        with self._database.write(PATIENT_TIMEOUT_S) as connection:
            self._update(connection, staged_at=time.time())
            self._writer.save(self._database, connection)

    def _update(self, connection: Connection, **values: Any) -> None:
        series = tables.series
        update = series.update().where(series.c.id == self._id, series.c.staged_at.is_not(None))
        if not connection.execute(update.values(values)).rowcount:
            raise ConflictError("These samples stood still for too long. Start again.")


def _checked(columns: Columns) -> Columns:
    # Copies, since the caller may reuse its arrays.
    piece = {name: np.array(values, np.float64) for name, values in columns.items()}
    if TIME not in piece or not np.isfinite(piece[TIME]).all():
        raise InvalidInputError(f"Every sample needs a finite {TIME}.")
    if any(values.shape != (length(piece),) for values in piece.values()):
        raise InvalidInputError("The columns differ in length.")
    if ROW in piece:
        raise InvalidInputError(f"A column cannot be named {ROW}. Rename it.")
    return piece
