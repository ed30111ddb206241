"""Sessions: creating, finding, changing and deleting them."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, func, or_, select

from chargedeck.errors import ConflictError
from chargedeck.storage import journal, sequences, tables
from chargedeck.storage.database import PATIENT_TIMEOUT_S
from chargedeck.storage.records import OPEN_STATES, Event, NewSession, Page, Session, SessionFilter
from chargedeck.storage.repository import AnySelect, Repository, require
from chargedeck.storage.samples.series import RECORDING, insert_series
from chargedeck.storage.samples.staging import Staged

_sessions = tables.sessions
_MAX_SEARCH_WORDS = 20


def insert_session(connection: Connection, new: NewSession, id: int | None = None) -> int:
    """Inserts the session alone; the caller gives it a recording."""
    values = _stored({field.name: getattr(new, field.name) for field in fields(NewSession)})
    # A battery that has just been deleted must not fail a commit of many stations.
    battery = select(tables.batteries.c.id).where(tables.batteries.c.id == new.battery_id)
    values.update(created_at=time.time(), battery_id=battery.scalar_subquery())
    if id is not None:
        values["id"] = id
    insert = _sessions.insert().values(values).returning(_sessions.c.id)
    return int(connection.execute(insert).scalar_one())


def update_session(connection: Connection, id: int, values: Mapping[str, Any]) -> None:
    if values:
        connection.execute(_sessions.update().where(_sessions.c.id == id).values(_stored(values)))


def _stored(values: Mapping[str, Any]) -> dict[str, Any]:
    if "tags" not in values:
        return dict(values)
    tags = list(values["tags"])
    return {**values, "tags": tags, "tag_text": _tag_text(tags)}


def _tag_text(tags: Iterable[str]) -> str:
    return "".join(f"\n{' '.join(tag.lower().split())}\n" for tag in tags)


def has_tag(tag: str) -> ColumnElement[bool]:
    return _sessions.c.tag_text.contains(_tag_text([tag]), autoescape=True)


class Sessions(Repository[Session]):
    table = _sessions
    record = Session
    noun = "session"

    def _select(self) -> AnySelect:
        series = tables.series
        recording = (series.c.session_id == _sessions.c.id) & (series.c.name == RECORDING)
        return select(
            _sessions.c.id,
            *(_sessions.c[field.name] for field in fields(NewSession)),
            series.c.row_count.label("sample_count"),
            tables.batteries.c.name.label("battery_name"),
        ).select_from(_sessions.outerjoin(tables.batteries).join(series, recording))

    def create(
        self, new: NewSession, samples: Staged | None = None, events: Iterable[Event] = ()
    ) -> Session:
        """The session appears together with its `samples` and `events`, or not at all."""
        if samples is not None:
            samples.finish()
        timeout_s = None if samples is None else PATIENT_TIMEOUT_S
        with self._database.write(timeout_s) as connection:
            require(connection, tables.batteries, new.battery_id, "battery")
            id = insert_session(connection, new)
            if samples is None:
                insert_series(connection, session_id=id)
            else:
                samples.attach(connection, id, RECORDING, {})
            journal.append(
                connection, tables.events, (replace(event, session_id=id) for event in events)
            )
            return self._get(connection, id)

    def reserve_ids(self, count: int) -> list[int]:
        """Ids for `StationWrite.new_sessions`."""
        with self._database.write() as connection:
            return sequences.reserve_ids(connection, _sessions.name, count)

    def update(self, id: int, **values: Any) -> Session:
        with self._database.write() as connection:
            require(connection, tables.batteries, values.get("battery_id"), "battery")
            return self._update(connection, id, _stored(values))

    def delete(self, id: int) -> None:
        """It is gone at once; `Store.maintain` frees the space of its samples bit by bit."""
        with self._database.write() as connection:
            state = select(_sessions.c.state).where(_sessions.c.id == id).with_for_update()
            if connection.scalar(state) in OPEN_STATES:
                raise ConflictError(f"Session {id} has not ended. Stop it first.")
            self._delete(connection, id)
            connection.execute(tables.events.delete().where(tables.events.c.session_id == id))

    def search(
        self, wanted: SessionFilter | None = None, limit: int = 50, offset: int = 0
    ) -> Page[Session]:
        """Newest first."""
        query = self._select().where(*_conditions(wanted or SessionFilter()))
        order = (_sessions.c.started_at.desc(), _sessions.c.id.desc())
        return self._page(query.order_by(*order), limit, offset)

    def tags(self) -> list[str]:
        """Every tag in use."""
        with self._database.read() as connection:
            lists = connection.scalars(select(_sessions.c.tags).distinct())
            return sorted({tag for tags in lists for tag in tags}, key=lambda t: (t.lower(), t))


def _conditions(wanted: SessionFilter) -> list[ColumnElement[bool]]:
    column = _sessions.c
    conditions = [
        column[name] == value
        for name in ("station_id", "battery_id", "end_reason")
        if (value := getattr(wanted, name)) is not None
    ]
    if wanted.kinds:
        conditions.append(column.kind.in_(wanted.kinds))
    if wanted.states:
        conditions.append(column.state.in_(wanted.states))
    if wanted.tag:
        conditions.append(has_tag(wanted.tag))
    if wanted.started_from is not None:
        conditions.append(column.started_at >= wanted.started_from)
    if wanted.started_before is not None:
        conditions.append(column.started_at < wanted.started_before)
    texts = (column.name, column.notes, column.tag_text, column.station_id, tables.batteries.c.name)
    lowered = [func.lower(text, type_=text.type) for text in texts]
    for word in (wanted.text or "").lower().split()[:_MAX_SEARCH_WORDS]:
        conditions.append(or_(*(text.contains(word, autoescape=True) for text in lowered)))
    return conditions
