"""The counters behind the tables' ids."""

from sqlalchemy import Connection, text

_SEQUENCE = "pg_get_serial_sequence(:table, 'id')"


def last_id(connection: Connection, table: str) -> int:
    """The highest id ever given out, whether or not its row is still there."""
    if connection.dialect.name == "sqlite":
        query = "SELECT seq FROM sqlite_sequence WHERE name = :table"
    else:
        query = f"SELECT pg_sequence_last_value({_SEQUENCE}::regclass)"
    return connection.scalar(text(query), {"table": table}) or 0


def set_last_id(connection: Connection, table: str, id: int) -> None:
    values = {"table": table, "id": id}
    if connection.dialect.name == "sqlite":
        connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :table"), values)
        connection.execute(text("INSERT INTO sqlite_sequence VALUES (:table, :id)"), values)
    else:
        connection.execute(text(f"SELECT setval({_SEQUENCE}, :id)"), values)


def reserve_ids(connection: Connection, table: str, count: int) -> list[int]:
    if connection.dialect.name == "sqlite":
        last = last_id(connection, table)
        set_last_id(connection, table, last + count)
        return list(range(last + 1, last + count + 1))
    query = text(f"SELECT nextval({_SEQUENCE}) FROM generate_series(1, :count)")
    return list(connection.scalars(query, {"table": table, "count": count}))
