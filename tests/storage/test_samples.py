import threading

import numpy as np
import pytest

from benchmarks.noisy_samples import noisy_samples
from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError, UnavailableError
from chargedeck.storage import open_store
from chargedeck.storage.records import NewSession, Rows, StationWrite
from chargedeck.storage.samples import blocks
from tests.storage.making import assert_same, imported, new_session, ramp, record, sql


def test_samples_are_the_same_in_the_tail_and_in_blocks(store, url):
    session = new_session(store)
    (columns,) = noisy_samples(2500)
    for first in range(0, 2500, 100):
        record(store, session, {name: all[first : first + 100] for name, all in columns.items()})
    assert_same(store.samples.read(session), columns)

    store.maintain()
    assert sql(url, "SELECT count(*) FROM tail") == 3
    assert_same(store.samples.read(session), columns)

    store.sessions.update(session, state="finished")
    store.maintain()
    assert sql(url, "SELECT count(*) FROM tail") == 0
    assert_same(store.samples.read(session), columns)
    assert store.sessions.get(session).sample_count == 2500


def test_columns_may_come_and_go(store):
    session = new_session(store)
    rows = [
        Rows(session, ("time_s", "voltage_v"), [(0, 3.3), (1, None)]),
        Rows(session, ("temperature_c", "time_s"), [(-1.5, 2)]),
        Rows(session, ("time_s", "voltage_v"), [(3, 3.4)]),
    ]
    store.commit([StationWrite("bench", rows=rows)])
    expected = {
        "time_s": [0, 1, 2, 3],
        "voltage_v": [3.3, np.nan, np.nan, 3.4],
        "temperature_c": [np.nan, np.nan, -1.5, np.nan],
    }
    assert_same(store.samples.read(session), expected)
    store.sessions.update(session, state="stopped")
    store.maintain()
    assert_same(store.samples.read(session), expected)
    assert store.samples.names(session) == list(expected)


def test_a_range_includes_its_ends_wherever_they_are_stored(store):
    session = new_session(store)
    assert_same(store.samples.read(session), {"time_s": []})
    record(store, session, ramp(0, 11_000))
    store.maintain()
    for start_s, end_s in [(0, 0), (1023, 1024), (500, 10_500), (10_240, 10_999), (9000, 9001)]:
        assert_same(store.samples.read(session, None, start_s, end_s), ramp(start_s, end_s + 1))
    nothing = store.samples.read(session, ["other"], 20_000)
    assert_same(nothing, {"time_s": [], "other": []})


def test_a_reader_gets_each_row_once_while_rows_are_added_and_compacted(store):
    session = new_session(store)
    record(store, session, ramp(0, 700))
    record(store, session, ramp(700, 5000))
    chunks = store.samples.chunks(session)
    read = [next(chunks)]
    record(store, session, ramp(5000, 7000))
    store.maintain()
    read += chunks
    assert np.concatenate([chunk["time_s"] for chunk in read]).tolist() == list(range(5000))


def test_a_read_that_a_deletion_cuts_short_fails_aloud(store):
    session = imported(store, ramp(0, 20_000))
    chunks = store.samples.chunks(session)
    next(chunks)
    store.sessions.delete(session)
    with pytest.raises(NotFoundError, match="deleted while"):
        list(chunks)


def test_a_failure_during_compaction_loses_and_doubles_nothing(store, monkeypatch):
    session = new_session(store)
    record(store, session, ramp(0, 3000))
    save = blocks.BlockWriter.save

    def save_and_fail(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(blocks.BlockWriter, "save", save_and_fail)
        with pytest.raises(KeyboardInterrupt):
            store.maintain()
    assert_same(store.samples.read(session), ramp(0, 3000))
    store.maintain()
    assert_same(store.samples.read(session), ramp(0, 3000))


def test_of_two_replicas_that_compact_the_same_rows_one_gives_way(store, url, monkeypatch):
    session = new_session(store)
    record(store, session, ramp(0, 1500))
    close = blocks.BlockWriter.close_summaries

    def let_the_other_overtake(writer):
        monkeypatch.undo()
        with open_store(url) as other:
            record(other, session, ramp(1500, 4000))
            other.maintain()
        close(writer)

    monkeypatch.setattr(blocks.BlockWriter, "close_summaries", let_the_other_overtake)
    store.maintain()
    assert_same(store.samples.read(session), ramp(0, 4000))
    plotted = store.samples.thinned(session, 20).columns["time_s"]
    assert np.diff(plotted).max() < 500


def test_a_damaged_summary_is_reported_and_harms_nothing_else(store, url):
    session = new_session(store)
    record(store, session, ramp(0, 1024))
    store.maintain()
    sql(url, "UPDATE blocks SET data = substr(data, 1, 20) WHERE level > 0")
    record(store, session, ramp(1024, 2048))
    store.maintain()
    assert sql(url, "SELECT count(*) FROM tail") == 0
    assert_same(store.samples.read(session), ramp(0, 2048))
    with pytest.raises(UnavailableError, match="damaged"):
        store.samples.thinned(session, 10)


def test_maintenance_stops_when_asked(store, url):
    record(store, new_session(store, state="finished"), ramp(0, 20_000))
    stop = threading.Event()
    stop.set()
    store.maintain(stop=stop)
    assert sql(url, "SELECT count(*) FROM tail") > 0


def test_an_import_takes_chunks_of_any_size_and_repeated_times(store):
    time_s = np.arange(-3000, 3000) // 3 / 7
    chunks = [{"time_s": part} for part in np.split(time_s, [1, 1, 900, 4000])]
    session = imported(store, *chunks)
    assert_same(store.samples.read(session), {"time_s": time_s})


@pytest.mark.parametrize(
    "bad", [{"voltage_v": [1]}, {"time_s": [np.nan]}, {"time_s": [1], "voltage_v": [1, 2]}]
)
def test_a_failed_import_leaves_nothing(store, url, bad):
    with pytest.raises(InvalidInputError):
        imported(store, ramp(0, 40_000), bad)
    for table in ("sessions", "series", "blocks"):
        assert sql(url, f"SELECT count(*) FROM {table}") == 0


def test_an_import_is_unseen_until_it_ends_and_is_swept_only_once_abandoned(store, url):
    with store.samples.stage() as staged:
        staged.append(ramp(0, 40_000))
        store.maintain()
        assert store.sessions.search().total == 0
        assert sql(url, "SELECT count(*) FROM blocks") > 0

        sql(url, "UPDATE series SET staged_at = staged_at - 4000")
        store.maintain()
        assert sql(url, "SELECT count(*) FROM blocks") == 0
        with pytest.raises(ConflictError):
            store.sessions.create(NewSession(kind="import", started_at=0), staged)


def test_an_extra_series_leaves_the_recording_alone(store):
    session = imported(store, ramp(0, 10))
    for soc_percent in (10.0, 20.0):
        estimate = {"time_s": np.arange(10.0), "soc_percent": np.full(10, soc_percent)}
        with store.samples.stage() as staged:
            staged.append(estimate)
            store.samples.attach(session, "kalman", staged, {"from": soc_percent})
    store.maintain()
    (info,) = store.samples.series(session)
    assert (info.name, info.row_count, info.details) == ("kalman", 10, {"from": 20.0})
    assert_same(store.samples.read(session, series="kalman"), estimate)

    store.samples.delete_series(session, "kalman")
    with pytest.raises(NotFoundError, match="no series"):
        store.samples.read(session, series="kalman")
    with pytest.raises(InvalidInputError):
        store.samples.delete_series(session, "")
    assert_same(store.samples.read(session), ramp(0, 10))


def test_a_noisy_sample_takes_under_50_bytes_and_deleting_frees_them(sqlite_url, tmp_path):
    def size():
        return sum(file.stat().st_size for file in (tmp_path / "data").iterdir())

    with open_store(sqlite_url) as store:
        session = new_session(store)
        for chunk in noisy_samples(80_000, chunk_rows=4000):
            record(store, session, chunk)
            store.maintain()
        store.sessions.update(session, state="finished")
        store.maintain()
    full = size()
    assert full / 80_000 <= 50

    with open_store(sqlite_url) as store:
        store.sessions.delete(session)
        store.maintain()
    assert size() < full / 2
