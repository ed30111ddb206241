"""Moving rows from the tail into blocks."""

from collections.abc import Iterator

from sqlalchemy import select

from chargedeck.battery.columns import Columns
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.records import OPEN_STATES
from chargedeck.storage.samples import tail
from chargedeck.storage.samples.blocks import BLOCK_ROWS, BlockWriter
from chargedeck.storage.samples.pieces import length

_BLOCKS_PER_STEP = 8

_series = tables.series
_waiting_rows = _series.c.row_count - _series.c.compacted_rows
_ended = tables.sessions.c.state.not_in(OPEN_STATES)
_DUE = (
    select(_series.c.id, _series.c.compacted_rows, _series.c.row_count, _ended.label("ended"))
    .join_from(_series, tables.sessions)
    .where(_waiting_rows > 0, (_waiting_rows >= BLOCK_ROWS) | _ended)
)


def compact(database: Database) -> Iterator[None]:
    """Compacts full blocks of running sessions and all of ended ones, a step at a time."""
    with database.read() as connection:
        due = connection.execute(_DUE).all()
    for series in due:
        while _compact_some(database, series.id):
            yield


def _compact_some(database: Database, series_id: int) -> bool:
    runs: list[Columns] = []
    with database.read() as connection:
        series = connection.execute(_DUE.where(_series.c.id == series_id)).first()
        if series is None:
            return False
        writer = BlockWriter(series_id, series.compacted_rows)
        writer.reopen_summaries(connection)
        row, least_rows = series.compacted_rows, 1 if series.ended else BLOCK_ROWS
        while len(runs) < _BLOCKS_PER_STEP and series.row_count - row >= least_rows:
            runs.append(tail.read(connection, series_id, row))
            row += length(runs[-1])
    for run in runs:
        writer.add(run)
    writer.close_summaries()

    # One transaction swaps the rows for their blocks, so a crash leaves one or the other.
    unchanged = _series.update().filter_by(id=series_id, compacted_rows=series.compacted_rows)
    advance = unchanged.where(_series.c.session_id.is_not(None)).values(compacted_rows=row)
    compacted = (tables.tail.c.series_id == series_id) & (tables.tail.c.first_row < row)
    with database.write() as connection:
        if not connection.execute(advance).rowcount:
            # Another replica was quicker, or the session has been deleted.
            return False
        connection.execute(tables.tail.delete().where(compacted))
        writer.save(database, connection)
    return True
