"""The schema as the code sees it. `migrations/` builds it, and a test keeps the two equal."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
)
from sqlalchemy.schema import SchemaItem

from chargedeck.storage.column_types import AnyText, Id, JsonText

metadata = MetaData()


def _numbered(name: str, *items: SchemaItem) -> Table:
    """A table whose ids are never used again."""
    key: Column[int] = Column("id", Id, primary_key=True)
    return Table(name, metadata, key, *items, sqlite_autoincrement=True)


def _required(name: str, kind: Any, *items: SchemaItem, **options: Any) -> Column[Any]:
    return Column(name, kind, *items, nullable=False, **options)


def _documents(name: str) -> Table:
    return Table(
        name, metadata, Column("key", AnyText, primary_key=True), _required("value", JsonText)
    )


profiles = _documents("profiles")
settings = _documents("settings")

programs = _numbered(
    "programs",
    _required("name", AnyText),
    _required("program", JsonText),
    _required("updated_at", Double),
)

batteries = _numbered(
    "batteries",
    _required("name", AnyText),
    _required("cell", AnyText),
    _required("series", Integer),
    _required("parallel", Integer),
    Column("capacity_ah", Double),
    _required("has_protection_board", Boolean),
    _required("notes", AnyText),
    Column("cell_capacities_ah", JsonText),
    _required("created_at", Double),
)

stations = Table(
    "stations",
    metadata,
    Column("id", AnyText, primary_key=True),
    _required("info", JsonText),
    Column("battery_id", Id, ForeignKey("batteries.id"), unique=True),
    _required("settings", JsonText),
    Column("session_id", Id),
    Column("checkpoint", JsonText),
)

# What changes with every sample is kept in narrow rows, apart from the stations' JSON.
station_cursors = Table(
    "station_cursors",
    metadata,
    Column("id", AnyText, ForeignKey("stations.id", ondelete="CASCADE"), primary_key=True),
    _required("stream", AnyText),
    _required("seq", BigInteger),
    Column("owner", AnyText),
    _required("token", BigInteger),
    _required("expires_at", Double),
)

sessions = _numbered(
    "sessions",
    Column("station_id", AnyText, index=True),
    Column("battery_id", Id, ForeignKey("batteries.id", ondelete="SET NULL"), index=True),
    _required("kind", AnyText),
    _required("state", AnyText),
    Column("end_reason", AnyText),
    _required("started_at", Double, index=True),
    Column("ended_at", Double),
    _required("created_at", Double),
    Column("started_by", AnyText),
    _required("simulated", Boolean),
    _required("name", AnyText),
    _required("notes", AnyText),
    _required("tags", JsonText),
    # The tags in lower case, each between line breaks, for searching.
    _required("tag_text", AnyText),
    Column("program", JsonText),
    _required("summary", JsonText),
    _required("details", JsonText),
)

health_records = _numbered(
    "health_records",
    _required("battery_id", Id, ForeignKey("batteries.id", ondelete="CASCADE"), index=True),
    Column("session_id", Id, ForeignKey("sessions.id", ondelete="SET NULL"), index=True),
    _required("time", Double),
    _required("data", JsonText),
)

# A run of rows: a session's recording (named ""), or an extra series. Its first
# `compacted_rows` are in blocks and the rest in the tail. One without a session is still being
# staged, or else is waiting to be swept away.
series = _numbered(
    "series",
    Column("session_id", Id, ForeignKey("sessions.id", ondelete="SET NULL")),
    _required("name", AnyText),
    _required("row_count", BigInteger),
    _required("compacted_rows", BigInteger),
    Column("layout_id", BigInteger),
    Column("staged_at", Double),
    _required("names", JsonText),
    _required("details", JsonText),
    Index("ix_series_session_id", "session_id", "name", unique=True),
)

# The column names of tail rows, keyed by their digest.
layouts = Table(
    "layouts",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    _required("names", JsonText),
)

# Rows of little-endian float64, as they were committed.
tail = Table(
    "tail",
    metadata,
    Column("series_id", Id, ForeignKey("series.id"), primary_key=True),
    Column("first_row", BigInteger, primary_key=True),
    _required("layout_id", BigInteger),
    _required("data", LargeBinary),
)

# Level 0 holds the samples, higher levels their minima and maxima. At every level, `first_row`
# and `row_count` count the samples that the block stands for.
blocks = Table(
    "blocks",
    metadata,
    Column("series_id", Id, ForeignKey("series.id"), primary_key=True),
    Column("level", Integer, primary_key=True),
    Column("first_row", BigInteger, primary_key=True),
    _required("row_count", Integer),
    _required("start_s", Double),
    _required("end_s", Double),
    _required("data", LargeBinary),
    Index("ix_blocks_span", "series_id", "level", "first_row", "row_count", "start_s", "end_s"),
)

events = _numbered(
    "events",
    Column("session_id", Id, index=True),
    Column("station_id", AnyText, index=True),
    _required("time", Double),
    Column("time_s", Double),
    _required("kind", AnyText),
    _required("severity", AnyText),
    _required("code", AnyText),
    _required("message", AnyText),
    Column("actor", AnyText),
    _required("data", JsonText),
)

audit = _numbered(
    "audit",
    _required("time", Double),
    _required("actor", AnyText),
    _required("action", AnyText),
    _required("target", AnyText, index=True),
    Column("before", JsonText),
    Column("after", JsonText),
)

users = _numbered(
    "users",
    _required("name", AnyText),
    _required("folded_name", AnyText, unique=True),
    _required("role", AnyText),
    _required("password_hash", AnyText),
    _required("created_at", Double),
)

tokens = _numbered(
    "tokens",
    _required("digest", AnyText, unique=True),
    _required("kind", AnyText),
    _required("name", AnyText),
    _required("role", AnyText),
    Column("user_id", Id, ForeignKey("users.id", ondelete="CASCADE")),
    _required("stations", JsonText),
    _required("created_by", AnyText),
    _required("created_at", Double),
    Column("expires_at", Double),
    Column("last_used_at", Double),
)
