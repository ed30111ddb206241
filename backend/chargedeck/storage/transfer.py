"""Backing up, restoring and moving: each copies one snapshot into an empty database.

A backup is an ordinary SQLite file, whichever engine it came from.
"""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, MetaData, Table, func, select

from chargedeck.errors import ConflictError, InvalidInputError, UnavailableError
from chargedeck.storage import sequences, tables
from chargedeck.storage.database import Database
from chargedeck.storage.location import describe, file_url, parse_url
from chargedeck.storage.migrate import VERSION_TABLE, revision_of, upgrade

Progress = Callable[[float], None]

_ROWS_PER_STEP = 200
_SIDE_FILES = ("-wal", "-shm")
# A server writes its setup link here at its first start, so this alone is not yet data.
_SCRATCH_TABLES = (tables.settings.name,)


def backup(url: str, file: Path, progress: Progress, *, replace: bool = False) -> None:
    """The database may be in use. `file` appears only once it is complete."""
    if _sqlite_path(url) == file.resolve():
        raise InvalidInputError(f"{file} is the database itself. Choose another name.")
    if file.exists() and not replace:
        raise ConflictError(f"{file} exists. Choose another name, or add --force to replace it.")
    _refuse_in_use(file)
    with _draft_of(file) as draft:
        _copy(url, file_url(draft), progress)
        _remove_side_files(file)


def restore(file: Path, url: str, progress: Progress, *, replace: bool = False) -> Path | None:
    """Returns where the former SQLite file was put aside, if there was one."""
    _check_backup(file)
    path = _sqlite_path(url)
    if path is None:
        _copy(file_url(file), url, progress)
        return None
    if path == file.resolve():
        raise InvalidInputError(f"{file} is the database itself. Name the backup to restore.")
    _refuse_in_use(path)
    if path.exists() and not replace:
        raise ConflictError(
            f"There is a database at {path}. Add --force to put it aside and restore the backup."
        )
    with _draft_of(path) as draft:
        _copy(file_url(file), file_url(draft), progress)
        _refuse_in_use(path)
        return _put_aside(path)


def move(source_url: str, target_url: str, progress: Progress) -> None:
    """The source is left as it is."""
    if path := _sqlite_path(source_url):
        # What a running server stored after the snapshot would be left behind.
        _refuse_in_use(path)
    _copy(source_url, target_url, progress)


def _copy(source_url: str, target_url: str, progress: Progress) -> None:
    with closing(Database(source_url, create=False)) as source, source.read() as reading:
        source.lift_timeouts(reading)
        revision = revision_of(source, reading)
        if revision is None:
            raise InvalidInputError(f"{source.name} holds no Chargedeck data. Check the name.")
        with closing(Database(target_url)) as target:
            # The source's own schema, so that a backup can be made before an upgrade.
            upgrade(target, revision)
            with target.write() as writing:
                target.lift_timeouts(writing)
                schema = MetaData()
                schema.reflect(writing, only=lambda name, _: name != VERSION_TABLE)
                if revision_of(target, writing) != revision or _has_data(writing, schema):
                    raise ConflictError(
                        f"{target.name} already holds data. Create an empty database and use that."
                    )
                _copy_tables(reading, writing, schema.sorted_tables, progress)


def _has_data(connection: Connection, schema: MetaData) -> bool:
    kept = (table for table in schema.sorted_tables if table.name not in _SCRATCH_TABLES)
    return any(_count(connection, table) for table in kept)


def _count(connection: Connection, table: Table) -> int:
    return connection.execute(select(func.count()).select_from(table)).scalar_one()


def _copy_tables(
    reading: Connection, writing: Connection, ordered: list[Table], progress: Progress
) -> None:
    total = sum(_count(reading, table) for table in ordered)
    done = 0
    for table in ordered:
        writing.execute(table.delete())
        rows = reading.execute(select(table).execution_options(yield_per=_ROWS_PER_STEP))
        for some in rows.mappings().partitions():
            writing.execute(table.insert(), [dict(row) for row in some])
            done += len(some)
            progress(done / total)
        # The ids of deleted records stay used.
        if table.autoincrement_column is not None and (
            last_id := sequences.last_id(reading, table.name)
        ):
            sequences.set_last_id(writing, table.name, last_id)


def _sqlite_path(url: str) -> Path | None:
    parsed = parse_url(url)
    return Path(describe(parsed)).resolve() if parsed.drivername == "sqlite" else None


def _check_backup(file: Path) -> None:
    if not file.is_file():
        raise InvalidInputError(f"There is no file {file}. Name one from `chargedeck backup`.")
    try:
        with closing(sqlite3.connect(file)) as connection:
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        verdict = str(error)
    if verdict != "ok":
        raise InvalidInputError(
            f"{file} is not a sound backup ({' '.join(verdict.split())}). "
            "If it is compressed, unpack it; otherwise try an earlier one."
        )


def _refuse_in_use(path: Path) -> None:
    """In WAL mode every open connection holds a shared lock, even while it is idle."""
    if not path.is_file():
        return
    try:
        with closing(sqlite3.connect(path, timeout=0.2)) as connection:
            connection.execute("PRAGMA locking_mode=EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        # Any other failure means a damaged file, which is just what a restore is for.
        if error.sqlite_errorname.startswith("SQLITE_BUSY"):
            raise ConflictError(f"{path} is in use. Stop Chargedeck first.") from error


@contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    """A database file beside `path`, which takes its place if the block succeeds."""
    try:
        with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder:
            draft = Path(folder, path.name)
            yield draft
            # Out of WAL mode it is one file, which can be read from a write-protected disk.
            with closing(sqlite3.connect(draft)) as connection:
                connection.execute("PRAGMA journal_mode=DELETE")
            draft.replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise UnavailableError(f"Cannot write {path}: {error.strerror}.") from error
    except sqlite3.Error as error:
        raise UnavailableError(f"Cannot write {path}: {error}.") from error


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove_side_files(path: Path) -> None:
    """SQLite would apply a stale log to the new file."""
    for ending in _SIDE_FILES:
        Path(f"{path}{ending}").unlink(missing_ok=True)


def _put_aside(path: Path) -> Path | None:
    aside = path.with_name(
        f"{path.stem}-replaced-{datetime.now(UTC):%Y%m%d-%H%M%S.%f}{path.suffix}"
    )
    for ending in ("", *_SIDE_FILES):
        if (file := Path(f"{path}{ending}")).exists():
            file.rename(f"{aside}{ending}")
    return aside if aside.exists() else None
