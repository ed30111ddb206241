"""The newest rows of a recording, kept as they came so that a commit costs little."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
from sqlalchemy import Connection, bindparam, select

from chargedeck.battery.columns import Columns
from chargedeck.errors import UnavailableError
from chargedeck.storage import tables
from chargedeck.storage.database import Database
from chargedeck.storage.records import Rows
from chargedeck.storage.samples.blocks import BLOCK_ROWS
from chargedeck.storage.samples.pieces import TIME, join, union
from chargedeck.storage.samples.series import RECORDING

_FLOAT = np.dtype("<f8")
_series, _tail, _layouts = tables.series, tables.tail, tables.layouts

_LOCK_RECORDINGS = (
    select(_series.c.session_id, _series.c.id, _series.c.row_count, _series.c.layout_id)
    .where(_series.c.session_id.in_(bindparam("ids", expanding=True)), _series.c.name == RECORDING)
    .order_by(_series.c.id)
    .with_for_update(key_share=True)
)
_INSERT = "INSERT INTO tail (series_id, first_row, layout_id, data) VALUES (?, ?, ?, ?)"
_COUNT = "UPDATE series SET row_count = ? WHERE id = ?"


def append(database: Database, connection: Connection, batches: Sequence[Rows]) -> None:
    """Rows of a session that no longer exists are dropped."""
    if not batches:
        return
    found = connection.execute(_LOCK_RECORDINGS, {"ids": [rows.session_id for rows in batches]})
    series_ids, row_counts, last_layouts = {}, {}, {}
    for session_id, id, row_count, layout_id in found.all():
        series_ids[session_id], row_counts[id], last_layouts[id] = id, row_count, layout_id
    entries = []
    for session_id, names, values in batches:
        if (id := series_ids.get(session_id)) is None or not len(values):
            continue
        layout_id = _layout_id(names)
        if layout_id != last_layouts[id]:
            _change_layout(database, connection, id, names)
            last_layouts[id] = layout_id
        table = np.array(values, _FLOAT)
        if table.shape[1:] != (len(names),):
            raise ValueError(f"rows of shape {table.shape} for {len(names)} names")
        for start in range(0, len(table), BLOCK_ROWS):
            data = table[start : start + BLOCK_ROWS].tobytes()
            entries.append((id, row_counts[id] + start, layout_id, data))
        row_counts[id] += len(table)
    database.run_many(connection, _INSERT, entries)
    database.run_many(connection, _COUNT, [(count, id) for id, count in row_counts.items()])


def read(
    connection: Connection, series_id: int, first_row: int, names: Sequence[str] | None = None
) -> Columns:
    """About a block's worth of rows, from the entry that starts at `first_row`."""
    entries = connection.execute(
        select(_tail.c.layout_id, _tail.c.data)
        .filter_by(series_id=series_id)
        .where(_tail.c.first_row.between(first_row, first_row + BLOCK_ROWS - 1))
        .order_by(_tail.c.first_row)
    ).all()
    used = select(_layouts).where(_layouts.c.id.in_({entry[0] for entry in entries}))
    layouts = {row.id: row.names for row in connection.execute(used)}
    if not entries:
        raise UnavailableError("Samples are missing from the database. Restore a backup.")
    pieces = []
    for layout_id, run in groupby(entries, key=lambda entry: entry[0]):
        stored = layouts[layout_id]
        table = np.frombuffer(b"".join(entry[1] for entry in run), _FLOAT).reshape(-1, len(stored))
        pieces.append(dict(zip(stored, table.T, strict=True)))
    return join(pieces, names)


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
