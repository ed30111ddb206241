"""JSON that the store keeps without looking inside: cell profiles, settings and programs."""

import time
from typing import Any

from sqlalchemy import Table, select

from chargedeck.errors import ConflictError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.records import Json, SavedProgram
from chargedeck.storage.repository import Repository


class Documents:
    """JSON values by a text key."""

    def __init__(self, database: Database, table: Table) -> None:
        self._database = database
        self._table = table

    def get(self, key: str) -> Any:
        """None if there is no such key."""
        with self._database.read() as connection:
            return connection.scalar(select(self._table.c.value).where(self._table.c.key == key))

    def all(self) -> dict[str, Any]:
        with self._database.read() as connection:
            rows = connection.execute(select(self._table)).all()
        return {row.key: row.value for row in sorted(rows, key=lambda row: row.key)}

    def put(self, key: str, value: Any) -> None:
        insert = self._database.upsert(self._table).values(key=key, value=value)
        upsert = insert.on_conflict_do_update(
            index_elements=["key"], set_={"value": insert.excluded.value}
        )
        with self._database.write() as connection:
            connection.execute(upsert)

    def add(self, key: str, value: Any) -> None:
        """Like `put`, but never replaces."""
        insert = self._database.upsert(self._table).values(key=key, value=value)
        with self._database.write() as connection:
            added = connection.execute(insert.on_conflict_do_nothing().returning(self._table.c.key))
            if added.first() is None:
                raise ConflictError(f"The id {key!r} is taken. Choose another.")

    def delete(self, key: str) -> bool:
        """Whether there was such a key."""
        delete = self._table.delete().where(self._table.c.key == key)
        with self._database.write() as connection:
            return connection.execute(delete).rowcount > 0


class Programs(Repository[SavedProgram]):
    table = tables.programs
    record = SavedProgram
    noun = "program"

    def create(self, name: str, program: Json) -> SavedProgram:
        values = {"name": name, "program": program, "updated_at": time.time()}
        with self._database.write() as connection:
            return self._insert(connection, values)

    def all(self) -> list[SavedProgram]:
        return self._list(self._select().order_by(self.table.c.id))

    def update(self, id: int, **values: Any) -> SavedProgram:
        with self._database.write() as connection:
            return self._update(connection, id, {**values, "updated_at": time.time()})

    def delete(self, id: int) -> None:
        with self._database.write() as connection:
            self._delete(connection, id)
