"""Brings a database's schema up to date."""

import threading
from pathlib import Path

from sqlalchemy import Connection, inspect

from chargedeck.errors import ConflictError
from chargedeck.storage.database import Database

VERSION_TABLE = "alembic_version"
_ADVISORY_LOCK = 0x4368_6172_6765
_WAIT_FOR_OTHER_REPLICA_S = 60.0
# Alembic keeps its context in module globals.
_alembic_lock = threading.Lock()


def migrations_folder() -> Path:
    """A wheel carries the folder inside this package; a checkout has it at its root."""
    here = Path(__file__).resolve().parent
    packaged = here / "migrations"
    return packaged if packaged.is_dir() else here.parents[2] / "migrations"


def known_revisions() -> list[str]:
    """Oldest first. Each file's name starts with its revision."""
    files = (migrations_folder() / "versions").glob("[0-9]*.py")
    return sorted(file.name.partition("_")[0] for file in files)


def revision_of(database: Database, connection: Connection) -> str | None:
    """None for an empty database. Refuses one that this release must not touch."""
    names = inspect(connection).get_table_names()
    if not names:
        return None
    if not {VERSION_TABLE, "station_cursors"} <= set(names):
        raise ConflictError(
            f"The database {database.name} holds another program's tables. "
            "Give Chargedeck a database of its own."
        )
    revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision not in known_revisions():
        raise ConflictError(
            f"The database {database.name} was written by a newer Chargedeck (schema {revision}; "
            f"this release knows up to {known_revisions()[-1]}). "
            "Upgrade Chargedeck, or restore a backup from this release."
        )
    return str(revision)


def upgrade(database: Database, revision: str | None = None) -> None:
    """In one transaction. Of several programs that start together, one does the work."""
    revision = revision or known_revisions()[-1]
    with database.read() as connection:
        current = revision_of(database, connection)
    if database.is_sqlite:
        database.use_wal()
    if current == revision:
        return

    # Alembic takes megabytes and a good part of a second, so an ordinary start goes without.
    from alembic import command
    from alembic.config import Config

    with database.write(_WAIT_FOR_OTHER_REPLICA_S) as connection:
        database.lift_timeouts(connection)
        if not database.is_sqlite:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
        with _alembic_lock:
            command.upgrade(config, revision)
