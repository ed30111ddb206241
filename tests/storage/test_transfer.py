"""`chargedeck backup`, `restore` and `move`."""

import gzip

import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck.errors import ConflictError, InvalidInputError, UnavailableError
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck.storage.records import AuditEntry, StationWrite
from chargedeck.storage.transfer import backup
from tests.storage.making import assert_same, event, imported, new_session, ramp, record


def run(*arguments):
    arguments = [str(argument) for argument in arguments]
    unset = {"CHARGEDECK_DATABASE_URL": None}
    result = CliRunner().invoke(build_app(arguments), arguments, env=unset, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def fill(store):
    """Something in every table. Returns a running session, and the id of a deleted one."""
    battery = store.batteries.create(name="Pack", cell="lfp", series=8, has_protection_board=True)
    store.stations.register({"a": {"speed": 1}})
    store.stations.update("a", battery_id=battery.id)
    running = new_session(store, battery_id=battery.id, station_id="a", tags=["x"])
    record(store, running, ramp(0, 1500))
    store.commit([StationWrite("a", None, "spool", 1500, checkpoint={"x": 1}, session_id=running)])
    store.batteries.record_health(battery.id, imported(store, ramp(0, 3000)), 1, {"ah": 2})
    store.events.add(event(session_id=running))
    store.audit.add(AuditEntry(time=1, actor="ada", action="stop"))
    store.users.create("Ada", "admin", "hash")
    store.tokens.create("digest", name="bench", role="bridge", created_by="Ada", stations=["a"])
    store.programs.create("Slow", {})
    store.profiles.put("mine", {})
    store.settings.put("theme", "dark")
    deleted = new_session(store, state="stopped")
    store.sessions.delete(deleted)
    store.maintain()
    return running, deleted


def contents(store):
    sessions = store.sessions.search().items
    kinds = "batteries stations users tokens programs profiles settings".split()  # noqa: SIM905
    return [
        sessions,
        [store.samples.read(session.id)["voltage_v"].tolist() for session in sessions],
        [getattr(store, kind).all() for kind in kinds],
        (store.events.search(), store.audit.search(), store.batteries.health(1)),
    ]


def assert_carries_on(url, expected, running, deleted):
    with open_store(url) as store:
        assert contents(store) == expected
        assert new_session(store) > deleted
        record(store, running, ramp(1500, 3000))
        store.events.add(event())
        store.maintain()
        assert_same(store.samples.read(running), ramp(0, 3000))


def test_a_backup_is_one_moment_of_a_database_that_is_being_written(store, url, tmp_path):
    running, deleted = fill(store)
    expected, added = contents(store), []

    def write_meanwhile(_fraction):
        added.append(new_session(store))
        record(store, running, ramp(0, 1024))
        store.maintain()

    backup(url, tmp_path / "copy", write_meanwhile)
    assert len(added) > 5
    run("restore", tmp_path / "copy", "--data-dir", tmp_path / "new")
    assert_carries_on(database_url(tmp_path / "new"), expected, running, deleted)


def test_a_backup_restores_into_an_empty_postgres_only(sqlite_url, empty_postgres, tmp_path):
    with open_store(sqlite_url) as store:
        ids, expected = fill(store), contents(store)
        (tmp_path / "backups").mkdir()
        run("backup", tmp_path / "backups", "--data-dir", tmp_path / "data")
    (file,) = (tmp_path / "backups").iterdir()
    assert file.stat().st_mode & 0o077 == 0
    run("restore", file, "--database-url", empty_postgres)
    with pytest.raises(ConflictError, match="already holds data"):
        run("restore", file, "--database-url", empty_postgres, "--force")
    assert_carries_on(empty_postgres, expected, *ids)


def test_an_installation_moves_to_postgres_once_it_is_stopped(sqlite_url, empty_postgres, tmp_path):
    command = ("move", empty_postgres, "--data-dir", tmp_path / "data")
    with open_store(sqlite_url) as store:
        ids, expected = fill(store), contents(store)
        with pytest.raises(ConflictError, match="Stop Chargedeck first"):
            run(*command)
    open_store(empty_postgres).close()
    run(*command)
    assert_carries_on(empty_postgres, expected, *ids)
    assert_carries_on(sqlite_url, expected, *ids)


def test_a_restore_destroys_nothing(sqlite_url, tmp_path):
    file, data = tmp_path / "copy", tmp_path / "data"
    with open_store(sqlite_url) as store:
        ids, expected = fill(store), contents(store)
        run("backup", file, "--data-dir", data)
        with pytest.raises(ConflictError, match="in use"):
            run("restore", file, "--data-dir", data, "--force")
    (data / "chargedeck.db").write_text("damaged")
    with pytest.raises(ConflictError, match="--force"):
        run("restore", file, "--data-dir", data)

    output = run("restore", file, "--data-dir", data, "--force")
    (aside,) = data.glob("*replaced*")
    assert str(aside) in output
    assert aside.read_text() == "damaged"
    assert_carries_on(sqlite_url, expected, *ids)


@pytest.mark.parametrize(
    "spoil", [lambda data: data[: len(data) // 2], gzip.compress, lambda _: b"", lambda _: b"a,b"]
)
def test_a_spoilt_backup_is_refused(sqlite_url, tmp_path, spoil):
    file, data = tmp_path / "copy", tmp_path / "data"
    open_store(sqlite_url).close()
    run("backup", file, "--data-dir", data)
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(InvalidInputError, match="copy"):
        run("restore", file, "--data-dir", data, "--force")
    assert [each.name for each in data.iterdir()] == ["chargedeck.db"]


def test_a_backup_overwrites_nothing_by_accident(sqlite_url, tmp_path):
    file, data = tmp_path / "copy", tmp_path / "data"
    with pytest.raises(UnavailableError, match="No such file"):
        run("backup", file, "--data-dir", data)
    assert [each.name for each in tmp_path.rglob("*")] == ["data"]

    open_store(sqlite_url).close()
    file.write_text("mine")
    with pytest.raises(ConflictError, match="--force"):
        run("backup", file, "--data-dir", data)
    with pytest.raises(InvalidInputError, match="database itself"):
        run("backup", data / "chargedeck.db", "--data-dir", data, "--force")
    with pytest.raises(UnavailableError, match="Cannot write"):
        run("backup", tmp_path / "absent" / "copy", "--data-dir", data)
    run("backup", file, "--data-dir", data, "--force")
    assert file.read_bytes().startswith(b"SQLite")
