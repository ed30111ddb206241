"""The newest rows of a recording, kept as they came so that a commit costs little."""

import hashlib
import json
import struct
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from sqlalchemy import Connection, bindparam, select

from chargedeck.battery.columns import Columns
from chargedeck.errors import UnavailableError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.plain_sql import lock_rows, run_many
from chargedeck.storage.records import Rows
from chargedeck.storage.samples.blocks import BLOCK_ROWS
from chargedeck.storage.samples.pieces import TIME, join, take, union
from chargedeck.storage.samples.series import RECORDING

_FLOAT = np.dtype("<f8")
_series, _tail, _layouts = tables.series, tables.tail, tables.layouts

_LOCK_RECORDINGS = (
    "SELECT session_id, id, row_count, layout_id FROM series "
    f"WHERE session_id {{among_keys}} AND name = '{RECORDING}' ORDER BY id"
)
_ENTRIES = (
    select(_tail.c.layout_id, _tail.c.first_row, _tail.c.data)
    .where(_tail.c.series_id == bindparam("series"), _tail.c.first_row >= bindparam("row"))
    .where(_tail.c.first_row < bindparam("end_row"))
    .order_by(_tail.c.first_row)
)
_LAYOUTS = select(_layouts).where(_layouts.c.id.in_(bindparam("ids", expanding=True)))
_INSERT = "INSERT INTO tail (series_id, first_row, layout_id, data) VALUES (?, ?, ?, ?)"
_COUNT = "UPDATE series SET row_count = ? WHERE id = ?"


def append(database: Database, connection: Connection, batches: Sequence[Rows]) -> None:
    """Rows of a session that no longer exists are dropped."""
    if not batches:
        return
    found = lock_rows(connection, _LOCK_RECORDINGS, [rows.session_id for rows in batches])
    series_ids, row_counts, last_layouts = {}, {}, {}
    for session_id, id, row_count, layout_id in found:
        series_ids[session_id], row_counts[id], last_layouts[id] = id, row_count, layout_id
    entries = []
    for session_id, names, values in batches:
        if (id := series_ids.get(session_id)) is None or not len(values):
            continue
        layout_id = _layout_id(names)
        if layout_id != last_layouts[id]:
            _change_layout(database, connection, id, names)
            last_layouts[id] = layout_id
        for start in range(0, len(values), BLOCK_ROWS):
            data = _packed(values[start : start + BLOCK_ROWS], len(names))
            entries.append((id, row_counts[id] + start, layout_id, data))
        row_counts[id] += len(values)
    run_many(connection, _INSERT, entries)
    run_many(connection, _COUNT, [(count, id) for id, count in row_counts.items()])


def _packed(rows: Sequence[Sequence[float | None]], width: int) -> bytes:
    try:
        # For the few rows of a commit, this takes about half of NumPy's time.
        return b"".join([struct.pack(f"<{width}d", *row) for row in rows])
    except struct.error:
        # NumPy turns a missing value into NaN.
        table = np.array(rows, _FLOAT)
    if table.shape[1:] != (width,):
        raise ValueError(f"rows of shape {table.shape} for {width} names")
    return table.tobytes()


def read(
    connection: Connection, series_id: int, first_row: int, names: Sequence[str] | None = None
) -> Columns:
    """About a block's worth of rows, from the entry that starts at `first_row`."""
    where = {"series": series_id, "row": first_row, "end_row": first_row + BLOCK_ROWS}
    entries = connection.execute(_ENTRIES, where).all()
    if not entries:
        raise UnavailableError("Samples are missing from the database. Restore a backup.")
    # With sensors of different rates the layout changes all the time, so each is unpacked once.
    by_layout = defaultdict(list)
    for layout_id, row, data in entries:
        by_layout[layout_id].append((row, data))
    layouts = {row.id: row.names for row in connection.execute(_LAYOUTS, {"ids": list(by_layout)})}
    pieces, rows = [], []
    for layout_id, group in by_layout.items():
        stored = layouts[layout_id]
        table = np.frombuffer(b"".join(data for _, data in group), _FLOAT).reshape(-1, len(stored))
        pieces.append(dict(zip(stored, table.T, strict=True)))
        row_counts = [len(data) // (len(stored) * _FLOAT.itemsize) for _, data in group]
        rows.append(np.repeat([row for row, _ in group], row_counts))
    return take(join(pieces, names), np.argsort(np.concatenate(rows), kind="stable"))


@lru_cache(maxsize=1024)
def _layout_id(names: tuple[str, ...]) -> int:
    """A digest, so that replicas agree on it without asking each other."""
    if TIME not in names or len(set(names)) < len(names):
        raise ValueError(f"column names must be distinct and include {TIME}: {names}")
    return int.from_bytes(hashlib.sha256(json.dumps(names).encode()).digest()[:8], signed=True)


def _change_layout(
    database: Database, connection: Connection, series_id: int, names: tuple[str, ...]
) -> None:
    layout_id = _layout_id(names)
    insert = database.upsert(_layouts).on_conflict_do_nothing()
    connection.execute(insert, {"id": layout_id, "names": names})
    known = connection.execute(select(_series.c.names).filter_by(id=series_id)).scalar_one()
    update = _series.update().filter_by(id=series_id)
    connection.execute(update.values(layout_id=layout_id, names=union(known, names)))
