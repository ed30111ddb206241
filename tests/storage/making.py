"""Records and samples for the tests."""

from contextlib import closing

import numpy as np
from sqlalchemy import text

from chargedeck.storage.database import Database
from chargedeck.storage.records import Event, NewSession, Rows, StationWrite


def new_session(store, **fields):
    return store.sessions.create(NewSession(**{"kind": "watch", "started_at": 1.0, **fields})).id


def imported(store, *chunks, **fields):
    new = NewSession(**{"kind": "import", "state": "finished", "started_at": 1.0, **fields})
    with store.samples.stage() as staged:
        for chunk in chunks:
            staged.append(chunk)
        return store.sessions.create(new, staged).id


def record(store, session_id, columns):
    values = np.stack(list(columns.values()), axis=1).tolist()
    store.commit([StationWrite("bench", rows=[Rows(session_id, tuple(columns), values)])])


def ramp(first, end):
    time_s = np.arange(first, end, dtype=float)
    return {"time_s": time_s, "voltage_v": np.round(3 + time_s % 977 / 1000, 3)}


def event(**fields):
    return Event(**{"time": 1.0, "kind": "note", "code": "test", "message": "hello", **fields})


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name)


def sql(url, statement):
    """Looks behind the store's back, or meddles there."""
    with closing(Database(url, patient=True)) as database, database.write() as connection:
        result = connection.execute(text(statement))
        return result.scalar() if result.returns_rows else None
