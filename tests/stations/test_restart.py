"""A server that dies, and a database that fails."""

import sqlite3
import time
from contextlib import closing

import pytest

from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck.storage.records import StationWrite
from chargedeck_bridge import wire
from chargedeck_bridge.limits import is_live
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.server import Server


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path) as running:
        yield running


def test_estimate_totals_and_program_survive_a_kill(server, charging, ask, station_id):
    answer = ask("PATCH", "setpoints", {"current_a": 1.2})
    charging.obey(charging.next_command())
    assert answer.result().status_code == 200
    assert ask("PATCH", "settings", {"beside": ["coulomb"]}).result().status_code == 200
    charging.run(20)
    charging.store([charging.sample() for _ in range(300)])
    before = server.call("GET", f"/stations/{station_id}")
    server.kill()
    server.start()

    after = server.call("GET", f"/stations/{station_id}")
    assert not after["online"]
    for name in ("session", "setpoints", "battery_id", "phase"):
        assert after[name] == pytest.approx(before[name]), name
    was, now = before["sample"], after["sample"]
    assert now["beside_soc_percent"] == pytest.approx(was["beside_soc_percent"], abs=0.01)
    # A checkpoint keeps the Kalman filter's hypotheses as their mean and spread.
    assert now["soc_percent"] == pytest.approx(was["soc_percent"], abs=was["soc_std_percent"])
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        assert bridge.welcome.committed == {station_id: charging.seq}
        bridge.outputs = charging.outputs
        bridge.run(3)
        assert bridge.directives[-1].outputs.current_a == pytest.approx(1.2, abs=0.02)


def test_a_program_does_not_restart_after_a_lapsed_lease(server, charging, station_id):
    server.kill()
    server.start()
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.outputs = charging.outputs
        bridge.store([bridge.sample(time_s=bridge.seq + 2 * bridge.info.lease_s)])
        assert [is_live(each.outputs) for each in bridge.directives] == [False]
    view = server.call("GET", f"/stations/{station_id}")
    assert (view["state"], view["alarms"][0]["code"]) == ("fault", "lease-lapsed")


def test_a_locked_database_stops_the_charge_says_why_and_loses_nothing(server, charging, ask):
    station_id, stored = charging.info.id, charging.seq
    [file] = server.data_dir.glob("*.db")
    with closing(sqlite3.connect(file, timeout=60)) as intruder:
        short_lease = station_info(station_id, lease_s=20)
        charging.send(wire.Describe(short_lease))
        server.await_station(station_id, lambda view: view["lease_s"] == 20, "the shorter lease")
        intruder.execute("BEGIN IMMEDIATE")

        def has_tripped(view):
            charging.feed([charging.sample(time_s=stored + (charging.seq - stored + 1) / 100)])
            time.sleep(0.3)  # The station's poll interval.
            return view["state"] == "fault"

        view = server.await_station(station_id, has_tripped, "a trip")
        assert "locked" in view["alarms"][0]["message"]
        assert server.api.get("/health").status_code == 503
        assert ask("POST", "resume").result().status_code in (409, 503)
        assert ask("PATCH", "settings", {"beside": ["coulomb"]}).result().status_code == 503
        assert server.call("GET", f"/stations/{station_id}")["settings"]["beside"] == []
        assert charging.committed == stored
    charging.store([charging.sample()])
    assert not is_live(charging.directives[-1].outputs)
    sessions = server.call("GET", "/sessions")
    assert sum(each["sample_count"] for each in sessions) == charging.seq


def test_an_unreadable_checkpoint_ends_the_session_and_keeps_its_rows(server, charging, station_id):
    stored = server.call("GET", f"/sessions/{charging.session_id}")["sample_count"]
    server.kill()
    with open_store(database_url(server.data_dir)) as store:
        store.commit([StationWrite(station_id, checkpoint={"position": "damaged"})])
    server.start()
    session = server.call("GET", f"/sessions/{charging.session_id}")
    assert (session["state"], session["sample_count"]) == ("interrupted", stored)
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        assert bridge.welcome.committed == {station_id: charging.seq}
        bridge.run(2)
        assert not any(is_live(each.outputs) for each in bridge.directives)
