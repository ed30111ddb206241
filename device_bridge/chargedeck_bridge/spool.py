"""Samples on disk until the server has committed them: one SQLite file, held by one bridge."""

import sqlite3
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from chargedeck_bridge.errors import SpoolError
from chargedeck_bridge.model import Latch

FILE_NAME = "spool.sqlite3"
_FORMAT = 1
_SCHEMA = (
    """CREATE TABLE streams (
        station TEXT PRIMARY KEY, name TEXT NOT NULL, seq INTEGER NOT NULL DEFAULT 0,
        time REAL, time_s REAL, memory BLOB NOT NULL DEFAULT '{}'
    ) WITHOUT ROWID""",
    """CREATE TABLE samples (
        station TEXT NOT NULL, seq INTEGER NOT NULL, body BLOB NOT NULL, PRIMARY KEY (station, seq)
    ) WITHOUT ROWID""",
)
# The share of each station's backlog that goes when the spool is full.
_DROPPED_SHARE = 0.05


class Memory(msgspec.Struct, frozen=True, omit_defaults=True):
    """What the next bridge must know if this one is killed. `armed`: something may be on."""

    armed: bool = False
    # The BMS whose discharge MOSFET is closed for a load. Any other MOSFET is left alone.
    mosfet_load: str | None = None
    latch: Latch | None = None


class Stream(NamedTuple):
    """Where a station left off. `stamp` is its last sample's `time` and `time_s`."""

    name: str
    seq: int = 0
    stamp: tuple[float, float] | None = None
    memory: Memory = Memory()


class Record(NamedTuple):
    """One sample, as the JSON that goes on the wire."""

    station: str
    seq: int
    time: float
    time_s: float
    taken_at: float
    body: bytes


class Spool:
    """For one thread at a time. Every failure is a `SpoolError`."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(
                self.path, timeout=1.0, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise SpoolError(
                f"cannot keep a spool in {directory}: {error}; set data_dir to a writable folder"
            ) from error
        try:
            self._prepare()
        except SpoolError:
            self.close()
            raise

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def streams(self, stations: Sequence[str]) -> dict[str, Stream]:
        """Every stream in the spool, after starting one for each new station."""
        with self._transaction():
            self._db.executemany(
                "INSERT OR IGNORE INTO streams (station, name) VALUES (?, ?)",
                [(station, uuid.uuid4().hex) for station in stations],
            )
            rows = self._db.execute("SELECT station, name, seq, time, time_s, memory FROM streams")
            return {
                station: Stream(
                    name,
                    seq,
                    None if time is None else (time, time_s),
                    msgspec.json.decode(memory, type=Memory),
                )
                for station, name, seq, time, time_s, memory in rows
            }

    def write(
        self,
        records: Sequence[Record],
        memories: Mapping[str, Memory],
        committed: Mapping[str, int],
    ) -> None:
        """Add samples, note memories and drop what the server has: all on disk when it returns."""
        newest = {record.station: record for record in records}
        with self._transaction():
            self._db.executemany(
                "DELETE FROM samples WHERE station = ? AND seq <= ?", committed.items()
            )
            self._db.executemany(
                "INSERT OR REPLACE INTO samples VALUES (?, ?, ?)",
                [(record.station, record.seq, record.body) for record in records],
            )
            self._db.executemany(
                "UPDATE streams SET seq = ?, time = ?, time_s = ? WHERE station = ?",
                [(last.seq, last.time, last.time_s, last.station) for last in newest.values()],
            )
            self._db.executemany(
                "UPDATE streams SET memory = ? WHERE station = ?",
                [(msgspec.json.encode(memory), station) for station, memory in memories.items()],
            )

    def read(self, station: str, after: int, upto: int, most: int) -> list[tuple[int, bytes]]:
        with self._errors():
            return self._db.execute(
                "SELECT seq, body FROM samples WHERE station = ? AND seq > ? AND seq <= ? "
                "ORDER BY seq LIMIT ?",
                (station, after, upto, most),
            ).fetchall()

    def used_bytes(self) -> int:
        with self._errors():
            pages = self._pragma("page_count") - self._pragma("freelist_count")
            return pages * self._pragma("page_size")

    def drop_oldest(self) -> int:
        """Make room, and say how many samples it cost."""
        dropped = 0
        with self._transaction():
            for station, last in self._db.execute("SELECT station, seq FROM streams").fetchall():
                query = "SELECT min(seq) FROM samples WHERE station = ?"
                (first,) = self._db.execute(query, (station,)).fetchone()
                if first is not None:
                    dropped += self._db.execute(
                        "DELETE FROM samples WHERE station = ? AND seq < ?",
                        (station, first + int((last - first) * _DROPPED_SHARE)),
                    ).rowcount
        return dropped

    def _prepare(self) -> None:
        with self._errors():
            # The lock lasts as long as the process, so a killed bridge leaves none behind.
            for setting in ("locking_mode=EXCLUSIVE", "journal_mode=WAL", "synchronous=FULL"):
                self._db.execute(f"PRAGMA {setting}")
        with self._transaction():
            found = self._pragma("user_version")
            if found > _FORMAT:
                raise SpoolError(f"{self.path} was written by a newer Chargedeck; upgrade this one")
            if not found:
                for statement in _SCHEMA:
                    self._db.execute(statement)
                self._db.execute(f"PRAGMA user_version={_FORMAT}")

    def _pragma(self, name: str) -> int:
        return int(self._db.execute(f"PRAGMA {name}").fetchone()[0])

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._errors(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                message = "is used by another bridge; stop that one, or set another data_dir"
            elif code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                message = "is damaged; check that every output is off, then move the file away"
            else:
                message = f"cannot be written ({error}); free some disk space, or check data_dir"
            raise SpoolError(f"the spool {self.path} {message}") from error
