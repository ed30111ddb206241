"""What the tables with numbered records have in common."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar, Generic

from sqlalchemy import Connection, Row, Select, Table, func, select

from chargedeck.errors import NotFoundError
from chargedeck.storage.database import Database
from chargedeck.storage.records import Item, Page

AnySelect = Select[*tuple[Any, ...]]


class Repository(Generic[Item]):
    """Reads the rows of `table` as the dataclass `record`."""

    table: ClassVar[Table]
    noun: ClassVar[str]
    record: type[Item]

    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, id: int | str) -> Item:
        with self._database.read() as connection:
            return self._get(connection, id)

    def _select(self) -> AnySelect:
        names = [field.name for field in fields(self.record)]  # type: ignore[arg-type]
        return select(*(self.table.c[name] for name in names))

    def _build(self, row: Row[*tuple[Any, ...]]) -> Item:
        return self.record(**row._asdict())

    def _get(self, connection: Connection, id: int | str) -> Item:
        row = connection.execute(self._select().where(self.table.c.id == id)).first()
        if row is None:
            raise NotFoundError(f"There is no {self.noun} {id}.")
        return self._build(row)

    def _list(self, query: AnySelect) -> list[Item]:
        with self._database.read() as connection:
            return [self._build(row) for row in connection.execute(query)]

    def _page(self, query: AnySelect, limit: int, offset: int) -> Page[Item]:
        counting = select(func.count()).select_from(query.order_by(None).subquery())
        with self._database.read() as connection:
            total = connection.execute(counting).scalar_one()
            if offset >= total:
                return Page([], total)
            rows = connection.execute(query.limit(limit).offset(offset))
            return Page([self._build(row) for row in rows], total)

    def _insert(self, connection: Connection, values: Mapping[str, Any]) -> Item:
        inserted = connection.execute(self.table.insert().values(**values)).inserted_primary_key
        assert inserted is not None
        return self._get(connection, inserted[0])

    def _update(self, connection: Connection, id: int | str, values: Mapping[str, Any]) -> Item:
        if values:
            connection.execute(self.table.update().where(self.table.c.id == id).values(**values))
        return self._get(connection, id)

    def _delete(self, connection: Connection, id: int | str) -> Item:
        record = self._get(connection, id)
        connection.execute(self.table.delete().where(self.table.c.id == id))
        return record


def require(connection: Connection, table: Table, id: int | None, noun: str) -> None:
    """Checks a reference to another record, unless it is None."""
    if id is not None and connection.scalar(select(table.c.id).where(table.c.id == id)) is None:
        raise NotFoundError(f"There is no {noun} {id}.")
