"""Plain SQL for the statements that run for every sample, where building them would take
longer than running them.
"""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection


def run_many(connection: Connection, sql: str, rows: list[tuple[Any, ...]]) -> None:
    """`sql` marks its values with `?`."""
    if rows:
        is_sqlite = connection.dialect.name == "sqlite"
        connection.exec_driver_sql(sql if is_sqlite else sql.replace("?", "%s"), rows)


def lock_rows(connection: Connection, sql: str, keys: list[int] | list[str]) -> Sequence[Any]:
    """Selects rows, which nobody else can then change until the transaction ends.

    `sql` has `{among_keys}` after a column. It must order its rows, or two callers may deadlock.
    """
    if connection.dialect.name == "sqlite":
        query = sql.format(among_keys="IN (SELECT value FROM json_each(?))")
        return connection.exec_driver_sql(query, (json.dumps(keys),)).all()
    query = sql.format(among_keys="= ANY(%s)") + " FOR NO KEY UPDATE"
    return connection.exec_driver_sql(query, (keys,)).all()
