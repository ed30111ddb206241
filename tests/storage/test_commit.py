import pytest

from chargedeck.errors import ConflictError
from chargedeck.storage.records import AuditEntry, NewSession, Rows, StationWrite
from tests.storage.making import event, new_session


def part(station, token, session, seq, **more):
    rows = [Rows(session, ("time_s",), [(seq,)])]
    return StationWrite(station, token, "spool", seq, rows, **more)


@pytest.fixture
def tokens(store):
    store.stations.register({"a": {"speed": 1}, "b": {}})
    return store.stations.claim(["a", "b"], "first", ttl_s=3600)


def test_one_commit_holds_everything_and_a_retry_doubles_nothing(store, tokens):
    (session,) = store.sessions.reserve_ids(1)
    write = part(
        "a",
        tokens["a"],
        session,
        7,
        new_sessions={session: NewSession(kind="cc-cv", started_at=5, station_id="a")},
        session_updates={session: {"summary": {"charged_ah": 0.5}}},
        events=[event(session_id=session, message="from a board: \0")],
        audit=[AuditEntry(time=1, actor="ada", action="setpoints", after={"current_a": 2})],
        checkpoint={"limit": float("inf")},
        session_id=session,
    )
    assert store.commit([write]) == store.commit([write]) == set()

    station = store.stations.get("a")
    assert (station.stream, station.seq, station.session_id) == ("spool", 7, session)
    assert station.checkpoint == {"limit": float("inf")}
    stored = store.sessions.get(session)
    assert (stored.sample_count, stored.summary) == (1, {"charged_ah": 0.5})
    assert len(store.events.search(session_id=session)) == store.audit.search().total == 1


def test_defaults_change_nothing_and_a_new_stream_counts_afresh(store, tokens):
    session = new_session(store)
    store.commit([part("a", tokens["a"], session, 9, checkpoint={"x": 1}, session_id=session)])
    before = store.stations.get("a")
    store.commit([StationWrite("a", tokens["a"])])
    assert store.stations.get("a") == before
    store.commit([StationWrite("a", tokens["a"], "other", 1, session_id=None)])
    after = store.stations.get("a")
    assert (after.stream, after.seq, after.session_id) == ("other", 1, None)


def test_a_commit_that_fails_leaves_nothing(store, tokens):
    session = new_session(store)
    broken = part("b", tokens["b"], session, 2, events=[event(message=None)])
    with pytest.raises(ConflictError):
        store.commit([part("a", tokens["a"], session, 1), broken])
    assert store.stations.get("a").seq == store.sessions.get(session).sample_count == 0


def test_rows_of_a_deleted_session_do_not_hold_up_the_others(store, tokens):
    gone, kept = new_session(store, state="stopped"), new_session(store)
    store.sessions.delete(gone)
    store.commit([part("a", tokens["a"], gone, 1), part("b", tokens["b"], kept, 1)])
    assert store.sessions.get(kept).sample_count == 1


def test_a_replica_that_lost_a_station_can_no_longer_write_to_it(store, tokens):
    sessions = {id: new_session(store) for id in tokens}
    assert store.stations.claim(["a"], "second", 3600) == {}
    assert store.stations.renew({"a": tokens["a"]}, ttl_s=-1) == set()
    assert store.stations.get("a").owner is None

    won = store.stations.claim(["a", "b", "unknown"], "second", 3600)
    assert list(won) == ["a"]
    assert store.commit(part(id, tokens[id], sessions[id], 1) for id in tokens) == {"a"}
    assert [store.sessions.get(id).sample_count for id in sessions.values()] == [0, 1]
    assert store.stations.renew(tokens, 3600) == {"a"}

    store.stations.release(tokens)
    assert store.stations.owners() == {"a": "second", "b": None}
    assert store.commit([part("b", tokens["b"], sessions["b"], 2)]) == {"b"}


def test_a_lone_server_takes_its_stations_back_at_once(store, tokens):
    again = store.stations.claim(["a"], "restarted", 3600, force=True)
    assert again["a"] > tokens["a"]


def test_registering_again_keeps_all_but_the_info(store, tokens):
    store.stations.update("a", settings={"estimator": "kalman"})
    store.commit([StationWrite("a", tokens["a"], "spool", 4)])
    store.stations.register({"a": {"speed": 2}})
    (station,) = store.stations.all(["a"])
    assert (station.info, station.seq, station.owner) == ({"speed": 2}, 4, "first")
    assert station.settings == {"estimator": "kalman"}
