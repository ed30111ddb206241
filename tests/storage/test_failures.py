"""A database that is locked, full, gone or wrong, and a process that dies."""

import socket
import sqlite3
import subprocess
import sys
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import Engine, event

from chargedeck.errors import InvalidInputError, UnavailableError
from chargedeck.storage import open_store
from chargedeck.storage.database import Database
from chargedeck.storage.location import database_url
from chargedeck.storage.records import StationWrite
from tests.storage.making import assert_same, new_session, ramp, record

KILLED_WHILE_COMPACTING = """
import os, sys
from chargedeck.storage import open_store
from chargedeck.storage.samples.blocks import BlockWriter
from tests.storage.making import ramp, record

save = BlockWriter.save
BlockWriter.save = lambda *arguments: (save(*arguments), os._exit(9))
store = open_store(sys.argv[1])
record(store, int(sys.argv[2]), ramp(0, 3000))
store.maintain()
"""


def test_a_process_killed_inside_compaction_loses_no_committed_sample(store, url):
    session = new_session(store)
    command = [sys.executable, "-c", KILLED_WHILE_COMPACTING, url, str(session)]
    assert subprocess.run(command, cwd=Path(__file__).parents[2], check=False).returncode == 9
    assert_same(store.samples.read(session), ramp(0, 3000))
    store.maintain()
    assert_same(store.samples.read(session), ramp(0, 3000))


def test_a_locked_database_says_so_stays_readable_and_recovers(store, url):
    store.stations.register({"a": {}})
    write = StationWrite("a", stream="spool", seq=1)
    with closing(Database(url)) as other, other.write() as connection:
        other.lift_timeouts(connection)
        connection.exec_driver_sql("UPDATE station_cursors SET seq = 0")
        with pytest.raises(UnavailableError, match="locked by another program"):
            store.commit([write])
        assert store.stations.get("a").seq == 0
    store.commit([write])
    assert store.stations.get("a").seq == 1


def test_a_patient_program_outwaits_a_lock_that_the_server_gives_up_on(store, url, monkeypatch):
    monkeypatch.setattr("chargedeck.storage.database.PATIENT_TIMEOUT_S", 200)
    with open_store(url, patient=True) as patient, ThreadPoolExecutor(1) as thread:
        store.stations.register({"a": {}})
        write = StationWrite("a", stream="spool", seq=1)
        with closing(Database(url)) as other, other.write() as connection:
            connection.exec_driver_sql("UPDATE station_cursors SET seq = 0")
            waiting = thread.submit(patient.commit, [write])
            for _ in range(2):
                with pytest.raises(UnavailableError, match="locked by another program"):
                    store.commit([write])
        waiting.result()
    assert store.stations.get("a").seq == 1


def test_a_reader_blocks_no_commit(store, url):
    session = new_session(store)
    with closing(Database(url)) as other, other.read() as snapshot:
        other.lift_timeouts(snapshot)
        count = "SELECT count(*) FROM tail"
        assert snapshot.exec_driver_sql(count).scalar() == 0
        record(store, session, ramp(0, 5))
        assert snapshot.exec_driver_sql(count).scalar() == 0
    assert store.sessions.get(session).sample_count == 5


def test_a_full_disk_says_so_and_keeps_what_was_stored(sqlite_url):
    def forbid_growth(connection, *_):
        connection.execute("PRAGMA max_page_count=1")

    with open_store(sqlite_url) as store:
        session = new_session(store)
        record(store, session, ramp(0, 10))
        event.listen(Engine, "checkout", forbid_growth)
        try:
            with pytest.raises(UnavailableError, match="disk is full"):
                record(store, session, ramp(10, 9000))
        finally:
            event.remove(Engine, "checkout", forbid_growth)
        assert_same(store.samples.read(session), ramp(0, 10))


def test_nothing_is_written_to_a_deleted_file(sqlite_url, tmp_path):
    with open_store(sqlite_url) as store:
        (tmp_path / "data" / "chargedeck.db").unlink()
        with pytest.raises(UnavailableError, match="No such file"):
            new_session(store)


def test_a_file_that_is_no_database_is_left_alone(sqlite_url, tmp_path):
    file = tmp_path / "data" / "chargedeck.db"
    file.write_text("my notes\n" * 100)
    with pytest.raises(UnavailableError, match="not a database"):
        open_store(sqlite_url)
    assert file.read_text() == "my notes\n" * 100


def test_a_dropped_postgres_connection_is_replaced(empty_postgres):
    name = uuid.uuid4().hex
    with open_store(f"{empty_postgres}&application_name={name}") as store:
        session = new_session(store)
        with closing(Database(empty_postgres)) as other, other.write() as connection:
            ours = f"FROM pg_stat_activity WHERE application_name = '{name}'"
            ended = connection.exec_driver_sql(f"SELECT pg_terminate_backend(pid, 25000) {ours}")
            assert ended.scalars().all()
        record(store, session, ramp(0, 3))
        assert store.sessions.get(session).sample_count == 3


def test_an_unreachable_server_is_named_without_its_password():
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=address) as raised:
            open_store(f"postgresql://ada:hunter2@{address}/lab?password=hunter2")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "mysql://a:hunter2@h/d",
        "sqlite://",
        "postgres://a:hunter2",
        "postgres://a:b@hunter2@h",
    ],
)
def test_a_bad_url_is_explained_and_not_repeated(url):
    with pytest.raises(InvalidInputError, match="Write") as raised:
        open_store(url)
    assert "hunter2" not in str(raised.value)


def test_the_file_is_private_and_in_wal_mode_whatever_its_folder_is_called(tmp_path):
    folder = tmp_path / "a b?c#d%20é"
    open_store(database_url(folder)).close()
    assert (folder / "chargedeck.db").stat().st_mode & 0o077 == 0
    with closing(sqlite3.connect(folder / "chargedeck.db")) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
