"""Background work. Every step is one short transaction, so it may be cut off anywhere."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

from sqlalchemy import func, select

from chargedeck.errors import NotFoundError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.records import OPEN_STATES
from chargedeck.storage.samples.compaction import compact
from chargedeck.storage.samples.series import sweep_unowned
from chargedeck.storage.sessions import Sessions, has_tag

KEEP_TAG = "keep"
_EVENTS_PER_STEP = 1000
_PAGES_PER_STEP = 256


def maintain(
    database: Database, retention_days: float | None, stop: threading.Event | None
) -> None:
    steps = chain(
        _expire(database, time.time() - retention_days * 86400) if retention_days else (),
        sweep_unowned(database),
        compact(database),
        _shrink_file(database) if database.is_sqlite else (),
    )
    for _ in steps:
        if stop is not None and stop.is_set():
            return
        database.give_way()


def _expire(database: Database, before: float) -> Iterator[None]:
    session, event = tables.sessions.c, tables.events.c
    old_sessions = select(session.id).where(
        session.started_at < before,
        func.coalesce(session.ended_at, session.started_at) < before,
        # An old log that was imported yesterday is a day old.
        session.created_at < before,
        session.state.not_in(OPEN_STATES),
        ~has_tag(KEEP_TAG),
    )
    old_events = select(event.id).where(event.session_id.is_(None), event.time < before)
    with database.read() as connection:
        session_ids = connection.scalars(old_sessions).all()
        event_ids = connection.scalars(old_events.limit(_EVENTS_PER_STEP)).all()
    for id in session_ids:
        # Another replica may have been quicker.
        with suppress(NotFoundError):
            Sessions(database).delete(id)
        yield
    if event_ids:
        with database.write() as connection:
            connection.execute(tables.events.delete().where(event.id.in_(event_ids)))
        yield


def _shrink_file(database: Database) -> Iterator[None]:
    """Returns free pages to the file system, but for a few that the tail will soon use again."""
    with database.read() as connection:
        free_pages = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one()
    for _ in range(free_pages // _PAGES_PER_STEP):
        with database.write() as connection:
            cursor = connection.connection.cursor()
            # Python's driver steps this statement only once, which frees one page.
            for _ in range(_PAGES_PER_STEP):
                cursor.execute("PRAGMA incremental_vacuum(1)")
            cursor.close()
        yield
