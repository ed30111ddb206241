"""The live loop's one transaction."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, select

from chargedeck.storage import journal, tables
from chargedeck.storage.column_types import storable
from chargedeck.storage.database import Database
from chargedeck.storage.plain_sql import run_many
from chargedeck.storage.records import Keep, StationWrite
from chargedeck.storage.samples import tail
from chargedeck.storage.samples.series import insert_series
from chargedeck.storage.sessions import insert_session, update_session
from chargedeck.storage.stations import Cursor, lock_cursors

_MOVE_CURSOR = (
    "UPDATE station_cursors SET stream = COALESCE(?, stream), seq = COALESCE(?, seq) WHERE id = ?"
)
_UPDATE_STATION = tables.stations.update().where(tables.stations.c.id == bindparam("station"))


def commit(database: Database, parts: Sequence[StationWrite]) -> set[str]:
    """Writes all `parts` but those with a stale token, and returns the stations of those."""
    if not parts:
        return set()
    with database.write() as connection:
        cursors = lock_cursors(connection, {part.station_id for part in parts})
        accepted, refused = [], set()
        for part in parts:
            cursor = cursors.get(part.station_id)
            if part.token is not None and (cursor is None or cursor.token != part.token):
                refused.add(part.station_id)
            elif cursor is None or not _has_landed(part, cursor):
                accepted.append(part)
        _write_sessions(connection, accepted)
        tail.append(database, connection, [rows for part in accepted for rows in part.rows])
        _write_stations(connection, accepted)
        journal.append(connection, tables.events, (e for part in accepted for e in part.events))
        journal.append(connection, tables.audit, (e for part in accepted for e in part.audit))
    return refused


def _has_landed(part: StationWrite, cursor: Cursor) -> bool:
    """A commit can succeed and its answer be lost, and then the caller tries again."""
    return part.stream in (None, cursor.stream) and part.seq is not None and part.seq <= cursor.seq


def _write_sessions(connection: Connection, parts: list[StationWrite]) -> None:
    for part in parts:
        for id, new in part.new_sessions.items():
            if connection.scalar(select(tables.sessions.c.id).filter_by(id=id)) is None:
                insert_series(connection, session_id=insert_session(connection, new, id))
        for id, values in part.session_updates.items():
            update_session(connection, id, values)


def _write_stations(connection: Connection, parts: list[StationWrite]) -> None:
    cursors = [
        (storable(part.stream), part.seq, part.station_id)
        for part in parts
        if part.seq is not None or part.stream is not None
    ]
    run_many(connection, _MOVE_CURSOR, cursors)
    checkpoints = [
        {"station": part.station_id, "checkpoint": part.checkpoint}
        for part in parts
        if part.checkpoint is not None
    ]
    sessions = [
        {"station": part.station_id, "session_id": part.session_id}
        for part in parts
        if part.session_id is not Keep.KEEP
    ]
    for changes in (checkpoints, sessions):
        if changes:
            connection.execute(_UPDATE_STATION, changes)
