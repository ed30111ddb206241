"""Connections, transactions and the few places where SQLite and PostgreSQL differ."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    Double,
    Engine,
    QueuePool,
    Table,
    cast,
    create_engine,
    exc,
    extract,
    func,
    literal,
)
from sqlalchemy.dialects import postgresql, sqlite

from chargedeck.errors import ChargedeckError, ConflictError, InvalidInputError, UnavailableError
from chargedeck.storage.location import describe, parse_url

# How long a write waits for another program's lock. The live loop must hear of it within a lease.
_LOCK_TIMEOUT_S = 2.0
# An import or a command has more to lose by giving up than by waiting its turn.
PATIENT_TIMEOUT_S = 20.0
_QUEUE_TIMEOUT_S = 30.0
# A frozen replica must not keep its row locks from the one that takes over.
_POSTGRES_OPTIONS = "-c statement_timeout=30s -c idle_in_transaction_session_timeout=8s"
_POSTGRES_DEFAULTS = {"connect_timeout": "5", "tcp_user_timeout": "5000", "keepalives_idle": "5"}
_LOCKED = "it is locked by another program. Close whatever else is writing to it"
_FULL = "the disk is full. Free some space or delete old sessions"
_DAMAGED = "the file is damaged or is not a database. Restore a backup with `chargedeck restore`"
_CAUSES = {
    "SQLITE_BUSY": _LOCKED,
    "SQLITE_FULL": _FULL,
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_NOTADB": _DAMAGED,
    "SQLITE_IOERR": "the disk refused a read or write. Check that it is neither full nor failing",
    "SQLITE_READONLY": "it is read-only. Check the permissions of the file and its folder",
    "SQLITE_CANTOPEN": "the file cannot be opened. Check that it exists, and its permissions",
    "55P03": _LOCKED,
    "53100": _FULL,
}


class Database:
    """Readers have their own pool, so that no number of them can keep a writer waiting."""

    def __init__(self, url: str, *, create: bool = True, patient: bool = False) -> None:
        self._lock_timeout_s = PATIENT_TIMEOUT_S if patient else _LOCK_TIMEOUT_S
        self._url = parse_url(url)
        self.name = describe(self._url)
        self.is_sqlite = self._url.drivername == "sqlite"
        self._write_lock = threading.Lock()
        if self.is_sqlite:
            self.path = Path(self.name).resolve()
            self._inode = self._find_file(create)
        self._reader = self._engine("REPEATABLE READ")
        self._writer = self._engine("READ COMMITTED")

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot, which blocks nobody."""
        with self._explained(), self._reader.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def write(self, lock_timeout_s: float | None = None) -> Iterator[Connection]:
        """One transaction, durable once the block ends. Keep it short, and never nest it."""
        if not self.is_sqlite:
            with self._explained(), self._writer.begin() as connection:
                yield connection
            return
        # Threads queue here and not in SQLite, which polls. Time spent in the queue counts
        # against the timeout, so behind another program's lock they all fail together.
        deadline = time.monotonic() + (lock_timeout_s or self._lock_timeout_s)
        if not self._write_lock.acquire(timeout=_QUEUE_TIMEOUT_S):
            raise self._unavailable("an earlier write has not returned. Check the disk")
        try:
            self._check_file()
            with self._explained(), self._writer.begin() as connection:
                wait_ms = max(100, round((deadline - time.monotonic()) * 1000))
                connection.exec_driver_sql(f"PRAGMA busy_timeout={wait_ms}")
                connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            self._write_lock.release()

    def give_way(self) -> None:
        """Between the transactions of long work, lets waiting writers in."""
        time.sleep(0.005)

    def upsert(self, table: Table) -> sqlite.Insert | postgresql.Insert:
        """An insert that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    def now(self) -> ColumnElement[float]:
        """The time by the one clock that all replicas share."""
        if self.is_sqlite:
            return literal(time.time())
        return cast(extract("epoch", func.clock_timestamp()), Double)

    def lift_timeouts(self, connection: Connection) -> None:
        """For this transaction only: migrations and copies take as long as they take."""
        if not self.is_sqlite:
            for limit in ("lock", "statement", "idle_in_transaction_session"):
                connection.exec_driver_sql(f"SET LOCAL {limit}_timeout = 0")

    def _engine(self, isolation: str) -> Engine:
        # Parameters stay out of error messages, since some are password hashes.
        shared: dict[str, Any] = {"pool_size": 2, "pool_use_lifo": True, "hide_parameters": True}
        if self.is_sqlite:
            return create_engine(
                "sqlite://", creator=self._connect, poolclass=QueuePool, max_overflow=-1, **shared
            )
        lock_timeout = f"-c lock_timeout={self._lock_timeout_s * 1000:.0f}"
        options = f"{lock_timeout} {_POSTGRES_OPTIONS} {self._url.query.get('options', '')}"
        try:
            return create_engine(
                self._url.set(query={**_POSTGRES_DEFAULTS, **self._url.query, "options": options}),
                isolation_level=isolation,
                max_overflow=8,
                pool_timeout=_QUEUE_TIMEOUT_S,
                pool_pre_ping=True,
                **shared,
            )
        except ImportError as error:
            raise UnavailableError(
                "PostgreSQL needs an extra package: pip install 'chargedeck[postgres]'"
            ) from error

    def _find_file(self, create: bool) -> int:
        try:
            if create and not self.path.exists():
                self.path.touch(mode=0o600)
            return self.path.stat().st_ino
        except OSError as error:
            raise self._unavailable(f"{error.strerror}. Check the path") from error

    def _check_file(self) -> None:
        # SQLite would go on writing to a deleted file, and every sample would be lost.
        if self._find_file(create=False) != self._inode:
            raise self._unavailable("the file was replaced while in use. Restart Chargedeck")

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self.path.as_uri()}?mode=rw",
            uri=True,
            # Readers wait only while another program opens or closes the file.
            timeout=_QUEUE_TIMEOUT_S,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            connection.execute("PRAGMA synchronous=FULL")
            connection.execute("PRAGMA foreign_keys=ON")
            connection.execute(f"PRAGMA journal_size_limit={4 << 20}")
            # SQLite's own knows only ASCII.
            connection.create_function("lower", 1, _lower, deterministic=True)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def use_wal(self) -> None:
        """Sets up a SQLite file so that readers never block and freed space can be returned."""
        deadline = time.monotonic() + _QUEUE_TIMEOUT_S
        with self._explained(), self._writer.connect() as connection:
            while connection.exec_driver_sql("PRAGMA journal_mode").scalar() != "wal":
                try:
                    connection.exec_driver_sql("PRAGMA auto_vacuum=INCREMENTAL")
                    if connection.exec_driver_sql("PRAGMA journal_mode=WAL").scalar() != "wal":
                        raise self._unavailable("its file system has no WAL mode. Use a local disk")
                except exc.OperationalError as error:
                    # SQLite does not wait for this lock when two programs start together.
                    if _CAUSES.get(_code(error.orig)) != _LOCKED or time.monotonic() > deadline:
                        raise
                    self.give_way()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except exc.IntegrityError as error:
            raise ConflictError(
                "That clashes with another record, or refers to one that has just been deleted."
            ) from error
        except (exc.DataError, OverflowError) as error:
            raise InvalidInputError("A value is too large for the database.") from error
        except exc.TimeoutError as error:
            raise self._unavailable("all its connections are busy. Try again") from error
        except (exc.DBAPIError, sqlite3.Error) as error:
            cause = error.orig if isinstance(error, exc.DBAPIError) else error
            words = _CAUSES.get(_code(cause)) or str(cause).strip().partition("\n")[0]
            raise self._unavailable(words) from error

    def _unavailable(self, cause: str) -> ChargedeckError:
        return UnavailableError(f"Cannot use the database {self.name}: {cause.rstrip('.')}.")


def _code(error: BaseException | None) -> str:
    if isinstance(error, sqlite3.Error):
        return "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
    return getattr(error, "sqlstate", None) or ""


def _lower(text: str | None) -> str | None:
    return text and text.lower()
