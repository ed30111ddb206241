import time

import pytest

from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError
from chargedeck.storage.records import AuditEntry, SessionFilter
from tests.storage.making import event, imported, new_session, ramp, sql

HOSTILE = "'; DROP TABLE sessions; -- 100%_\\ 🔋"


def new_battery(store, name="Pack"):
    return store.batteries.create(name=name, cell="li-ion", series=4).id


def test_sessions_are_found_by_every_filter(store):
    battery = new_battery(store, "Vélo ÉLECTRIQUE")
    first = new_session(store, started_at=10, station_id="Bench-1", tags=["Aged cells", "x"])
    second = new_session(
        store, started_at=20, kind="cc-cv", state="fault", end_reason="hot", battery_id=battery
    )
    third = new_session(store, started_at=30, state="finished", name=HOSTILE, notes="Größe Ω")

    def found(**wanted):
        return [session.id for session in store.sessions.search(SessionFilter(**wanted)).items]

    assert found() == [third, second, first]
    assert (
        found(station_id="Bench-1") == found(tag="aged CELLS") == found(text="bench x") == [first]
    )
    assert found(battery_id=battery) == found(text="électrique VÉLO") == [second]
    assert found(kinds=["cc-cv"]) == found(end_reason="hot") == [second]
    assert found(started_from=20, started_before=30) == [second]
    assert found(states=["fault", "finished"]) == [third, second]
    assert found(text="%") == found(text="_\\") == found(text="GRÖßE") == [third]
    assert found(tag="aged") == found(text="vélo größe") == found(text="\0") == []
    assert store.sessions.get(third).name == HOSTILE

    page = store.sessions.search(limit=1, offset=1)
    assert (page.total, page.items[0].battery_name) == (3, "Vélo ÉLECTRIQUE")
    store.sessions.update(first, tags=["new"])
    assert (found(tag="x"), found(tag="new"), store.sessions.tags()) == ([], [first], ["new"])


def test_unstorable_text_and_numbers_are_no_crash(store):
    session = new_session(store, name="a\0b\ud800", details={"note": "\0\ud800"})
    assert store.sessions.get(session).name == "a\ufffdb\ufffd"
    with pytest.raises((InvalidInputError, NotFoundError)):
        store.sessions.get(2**70)


def test_only_an_ended_session_can_be_deleted_and_its_id_is_never_reused(store, url):
    session = imported(store, ramp(0, 50_000), state="paused")
    store.events.add(event(session_id=session))
    with pytest.raises(ConflictError, match="Stop it first"):
        store.sessions.delete(session)
    store.sessions.update(session, state="stopped")
    store.sessions.delete(session)
    with pytest.raises(NotFoundError):
        store.samples.read(session)
    store.maintain()
    for table in ("series", "blocks", "events"):
        assert sql(url, f"SELECT count(*) FROM {table}") == 0
    reserved = store.sessions.reserve_ids(2)
    assert session < reserved[0] < reserved[1] < new_session(store)


def test_retention_is_off_by_default_and_spares_what_it_should(store, url):
    now = time.time()
    expired = new_session(store, state="finished", ended_at=2.0)
    spared = [
        new_session(store),
        new_session(store, state="finished", tags=["Keep"]),
        new_session(store, state="finished", ended_at=now - 86400),
    ]
    sql(url, "UPDATE sessions SET created_at = 1")
    spared.append(imported(store, ramp(0, 5)))
    store.events.add(event(), event(time=now), event(session_id=spared[0]))
    store.maintain()
    assert store.sessions.get(expired).id == expired

    store.maintain(retention_days=30)
    assert sorted(session.id for session in store.sessions.search().items) == spared
    assert [each.id for each in store.events.search()] == [2, 3]


def test_a_battery_keeps_its_health_and_its_sessions_outlive_it(store):
    battery = new_battery(store)
    sessions = [new_session(store, battery_id=battery, state="finished") for _ in range(2)]
    for session, time_, capacity_ah in [(0, 20, 1.0), (1, 10, 2.5), (0, 20, 2.4)]:
        store.batteries.record_health(battery, sessions[session], time_, {"ah": capacity_ah})
    store.sessions.delete(sessions[0])
    health = [(each.session_id, each.data["ah"]) for each in store.batteries.health(battery)]
    assert health == [(sessions[1], 2.5), (None, 2.4)]
    assert store.batteries.update(battery, cell_capacities_ah=[2.4]).cell_capacities_ah == [2.4]

    store.stations.register({"a": {"model": "\0"}, "b": {}})
    for _ in range(2):
        store.stations.update("a", battery_id=battery)
    assert store.stations.by_battery() == {battery: "a"}
    with pytest.raises(ConflictError, match="on station a"):
        store.stations.update("b", battery_id=battery)
    with pytest.raises(ConflictError, match="on station a"):
        store.batteries.delete(battery)
    store.stations.delete("a")
    store.batteries.delete(battery)
    assert store.sessions.get(sessions[1]).battery_id is None
    with pytest.raises(NotFoundError, match="no battery"):
        new_session(store, battery_id=battery)
    assert new_battery(store) > battery


def test_a_station_with_a_running_session_stays(store):
    store.stations.register({"a": {}})
    new_session(store, station_id="a")
    with pytest.raises(ConflictError):
        store.stations.delete("a")


def test_documents_and_programs(store):
    store.profiles.add("mine", {"b": 1, "a": 2})
    with pytest.raises(ConflictError, match="taken"):
        store.profiles.add("mine", {})
    assert list(store.profiles.get("mine")) == ["b", "a"]
    store.profiles.put("mine", [3])
    assert (store.profiles.all(), store.settings.get("mine")) == ({"mine": [3]}, None)
    assert [store.profiles.delete("mine") for _ in range(2)] == [True, False]

    program = store.programs.create("Slow", {"kind": "cc-cv"})
    renamed = store.programs.update(program.id, name="Gentle")
    assert store.programs.all() == [renamed]
    assert (renamed.name, renamed.program) == ("Gentle", {"kind": "cc-cv"})
    store.programs.delete(program.id)
    with pytest.raises(NotFoundError):
        store.programs.update(program.id, name="Gone")


def test_events_and_the_audit_trail_are_filtered(store):
    store.events.add(*(event(session_id=1, station_id="a", time_s=n) for n in range(5)), event())

    def times(**wanted):
        return [each.time_s for each in store.events.search(**wanted)]

    assert times(session_id=1, start_s=1, end_s=2) == [1, 2]
    assert times(station_id="a", newest_first=True, limit=2) == [4, 3]

    for actor in ("ada", "bo", "ada"):
        store.audit.add(AuditEntry(time=1, actor=actor, action="stop", target="a"))
    page = store.audit.search(actor="ada", limit=1)
    assert (page.total, page.items[0].id) == (2, 3)


def test_one_administrator_always_remains(store):
    ada = store.users.create("Ada", "admin", "hash", first=True)
    for name, first in [("ADA", False), ("Bo", True)]:
        with pytest.raises(ConflictError):
            store.users.create(name, "admin", "hash", first=first)
    with pytest.raises(ConflictError, match="only administrator"):
        store.users.update(ada.id, role="viewer")
    with pytest.raises(ConflictError, match="only administrator"):
        store.users.delete(ada.id)
    store.users.create("Bo", "admin", "hash")
    store.users.delete(ada.id)
    assert store.users.find("ada") is None


def test_a_login_follows_its_user(store):
    user = store.users.create("Bo", "operator", "old")
    store.tokens.create_login("current", user, time.time() + 3600)
    store.tokens.create_login("expired", user, time.time() - 1)
    assert store.tokens.find("expired") is None
    demoted = store.users.update(user.id, role="viewer")
    assert store.tokens.find("current").role == "viewer"
    store.users.update(user.id, password_hash="new")
    assert store.tokens.find("current") is None
    with pytest.raises(ConflictError):
        store.tokens.create_login("checked against the old password", demoted, time.time() + 3600)
