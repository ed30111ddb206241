"""What happened: the events of sessions and stations, and the audit trail."""

from collections.abc import Iterable

from sqlalchemy import Connection, Table

from chargedeck.storage import tables
from chargedeck.storage.records import AuditEntry, Event, Page
from chargedeck.storage.repository import Repository


def append(connection: Connection, table: Table, entries: Iterable[Event | AuditEntry]) -> None:
    rows = [{key: value for key, value in vars(entry).items() if key != "id"} for entry in entries]
    if rows:
        connection.execute(table.insert(), rows)


class Events(Repository[Event]):
    table = tables.events
    record = Event
    noun = "event"

    def add(self, *events: Event) -> None:
        with self._database.write() as connection:
            append(connection, self.table, events)

    def search(
        self,
        *,
        session_id: int | None = None,
        station_id: str | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        limit: int | None = None,
        newest_first: bool = False,
    ) -> list[Event]:
        """In the order that they were stored."""
        column = self.table.c
        query = self._select().order_by(column.id.desc() if newest_first else column.id)
        if session_id is not None:
            query = query.where(column.session_id == session_id)
        if station_id is not None:
            query = query.where(column.station_id == station_id)
        if start_s is not None:
            query = query.where(column.time_s >= start_s)
        if end_s is not None:
            query = query.where(column.time_s <= end_s)
        return self._list(query.limit(limit))


class Audit(Repository[AuditEntry]):
    """Entries are never changed or deleted."""

    table = tables.audit
    record = AuditEntry
    noun = "audit entry"

    def add(self, entry: AuditEntry) -> None:
        with self._database.write() as connection:
            append(connection, self.table, [entry])

    def search(
        self,
        *,
        actor: str | None = None,
        target: str | None = None,
        action: str | None = None,
        limit: int = 50,
        offset: int = 0,
    ) -> Page[AuditEntry]:
        """Newest first."""
        wanted = {"actor": actor, "target": target, "action": action}
        query = self._select().filter_by(**{key: text for key, text in wanted.items() if text})
        return self._page(query.order_by(self.table.c.id.desc()), limit, offset)
