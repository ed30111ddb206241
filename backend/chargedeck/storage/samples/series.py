"""The rows of the `series` table: making, finding and sweeping them."""

import time
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, tuple_

from chargedeck.errors import NotFoundError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.repository import require
from chargedeck.storage.samples.pieces import TIME

SeriesRow = Row[*tuple[Any, ...]]

RECORDING = ""
# Staging that has written nothing for this long was killed.
ABANDONED_AFTER_S = 3600
_ROWS_PER_SWEEP = {tables.tail: 1000, tables.blocks: 32}

_series = tables.series
_FIND = select(_series).filter_by(session_id=bindparam("session"), name=bindparam("series"))


def insert_series(connection: Connection, **values: Any) -> int:
    empty = {"name": RECORDING, "row_count": 0, "compacted_rows": 0, "names": [TIME], "details": {}}
    insert = _series.insert().returning(_series.c.id)
    return int(connection.execute(insert, {**empty, **values}).scalar_one())


def find_series(connection: Connection, session_id: int, name: str) -> SeriesRow:
    row = connection.execute(_FIND, {"session": session_id, "series": name}).first()
    if row is None:
        require(connection, tables.sessions, session_id, "session")
        raise NotFoundError(f"Session {session_id} has no series {name!r}.")
    return row


def disown_series(connection: Connection, session_id: int, name: str) -> None:
    update = _series.update().filter_by(session_id=session_id, name=name)
    connection.execute(update.values(session_id=None))


def sweep_unowned(database: Database) -> Iterator[None]:
    """Removes the series of deleted sessions and of killed imports, a step at a time."""
    unowned = _series.c.session_id.is_(None) & (
        _series.c.staged_at.is_(None) | (_series.c.staged_at < time.time() - ABANDONED_AFTER_S)
    )
    with database.read() as connection:
        ids = connection.scalars(select(_series.c.id).where(unowned)).all()
    for id in ids:
        yield from sweep(database, id)


def sweep(database: Database, series_id: int) -> Iterator[None]:
    """Does nothing to a series that belongs to a session."""
    # With `staged_at` cleared, it can no longer be added to or attached.
    condemn = _series.update().filter_by(id=series_id, session_id=None).values(staged_at=None)
    done = False
    while not done:
        with database.write() as connection:
            done = not connection.execute(condemn).rowcount or _sweep_some(connection, series_id)
        yield


def _sweep_some(connection: Connection, series_id: int) -> bool:
    for table, limit in _ROWS_PER_SWEEP.items():
        some = select(*table.primary_key).filter_by(series_id=series_id).limit(limit)
        delete = table.delete().where(tuple_(*table.primary_key).in_(some))
        if connection.execute(delete).rowcount == limit:
            return False
    connection.execute(_series.delete().filter_by(id=series_id))
    return True
