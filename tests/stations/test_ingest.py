"""What becomes of a bridge's samples, through a real server."""

import pytest

from chargedeck.battery.columns import Flag
from chargedeck_bridge import wire
from chargedeck_bridge.limits import is_live
from chargedeck_bridge.model import BalanceCommand, Capabilities, Latch, Notice
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.waiting import wait_for


def sessions_of(server, station_id):
    return server.call("GET", "/sessions", params={"station_id": station_id})[::-1]


def rows_of(server, session_id):
    return server.call("GET", f"/sessions/{session_id}/samples", params={"max_points": 100_000})


def only_rows(server, station_id):
    [session] = sessions_of(server, station_id)
    return rows_of(server, session["id"])


def test_samples_sent_again_are_stored_once(server, station_id):
    with ScriptedBridge(server, station_info(station_id)) as bridge:
        samples = [bridge.sample() for _ in range(30)]
        bridge.store(samples[:20])
    with ScriptedBridge(server, station_info(station_id)) as bridge:
        assert bridge.welcome.committed == {station_id: 20}
        bridge.store(samples[10:], "backlog")
    assert only_rows(server, station_id)["time_s"] == list(range(30))


def test_a_live_sample_is_stored_behind_the_backlog_before_it(server, bridge, station_id):
    samples = [bridge.sample() for _ in range(401)]
    bridge.feed(samples[:400], "backlog")
    bridge.store(samples[400:])
    assert only_rows(server, station_id)["time_s"] == list(range(401))


def test_a_backlog_is_estimated_but_drives_nothing(server, charging, station_id):
    before = server.call("GET", f"/stations/{station_id}")
    charging.directives.clear()
    backlog = [charging.sample() for _ in range(300)]
    backlog[100].temperatures_c = backlog[101].temperatures_c = (90.0,)
    charging.store(backlog, "backlog")
    view = server.call("GET", f"/stations/{station_id}")
    assert charging.directives == []
    assert (view["state"], view["alarms"], view["catching_up"]) == ("running", [], True)
    assert view["sample"]["time_s"] == before["sample"]["time_s"]
    rows = rows_of(server, charging.session_id)
    assert None not in rows["soc_percent"]
    assert view["session"]["charge_in_ah"] == pytest.approx(305 / 3600, rel=0.03)


def test_a_sample_sent_ahead_protects_without_being_stored(server, charging, station_id):
    stored = len(rows_of(server, charging.session_id)["time_s"])
    high = {"cell_voltages_v": (3.7, 4.4), "voltage_v": 8.1}
    charging.feed([charging.sample(seq=100 + n, **high) for n in range(5)], "ahead")
    view = server.await_station(station_id, lambda view: view["state"] == "fault", "a trip")
    while is_live(charging.directives[-1].outputs):
        charging.receive()
    assert any(alarm["cell"] == 2 and alarm["severity"] == "fault" for alarm in view["alarms"])
    assert len(rows_of(server, charging.session_id)["time_s"]) == stored


def test_a_backlog_from_before_a_stop_joins_the_stopped_session(server, charging, station_id):
    stored = len(rows_of(server, charging.session_id)["time_s"])
    late = [charging.sample(time=charging.began) for _ in range(5)]
    charging.socket.close()
    server.await_station(station_id, lambda view: not view["online"], "offline")
    assert server.api.post(f"/stations/{station_id}/stop").status_code == 202
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.store(late, "backlog")
        bridge.run(1)
        assert [is_live(each.outputs) for each in bridge.directives] == [False]
    session = server.call("GET", f"/sessions/{charging.session_id}")
    assert (session["state"], session["sample_count"]) == ("stopped", stored + 5)
    assert session["summary"]["end_s"] == stored + 4


def test_a_watched_station_is_split_where_charge_and_discharge_begin_and_end(server, bridge):
    currents_a = [0.0] * 10 + [2.0] * 200 + [0.0] * 30 + [2.0] * 160 + [0.0] * 150 + [-1.0] * 100
    samples = [bridge.sample(current_a=current_a) for current_a in currents_a]
    bridge.store(samples[:400])
    bridge.store(samples[400:])
    sessions = sessions_of(server, bridge.info.id)
    assert [each["name"] for each in sessions] == ["Resting", "Charging", "Resting", "Discharging"]
    assert [each["state"] for each in sessions] == ["finished"] * 3 + ["running"]
    assert sessions[1]["summary"]["charged_ah"] == pytest.approx(2 * 359 / 3600)
    assert sum(each["sample_count"] for each in sessions) == len(samples)


def test_lost_samples_leave_a_flagged_gap_and_an_event(server, bridge, station_id):
    bridge.store([bridge.sample(seq, current_a=1.0) for seq in (1, 2, 50, 51)], "backlog")
    assert only_rows(server, station_id)["flags"] == [0, 0, Flag.AFTER_GAP, 0]
    [event] = server.call("GET", f"/stations/{station_id}/events")
    assert event["message"].startswith("47 samples are missing")
    view = server.call("GET", f"/stations/{station_id}")
    assert view["session"]["charge_in_ah"] == pytest.approx(2 / 3600)


def test_a_step_of_the_hosts_clock_changes_no_total_and_no_lease(server, charging, station_id):
    before_ah = server.call("GET", f"/stations/{station_id}")["session"]["charge_in_ah"]
    for step_s in (3600, -7200):
        charging.began += step_s
        charging.run(3)
    view = server.call("GET", f"/stations/{station_id}")
    assert view["state"] == "running"
    assert 0 <= view["age_s"] < 600
    assert view["session"]["charge_in_ah"] - before_ah == pytest.approx(6 / 3600, rel=0.02)


def test_a_glitch_is_stored_and_flagged_and_moves_no_estimate(server, charging):
    glitch = {"voltage_v": 0.74, "cell_voltages_v": (0.37, 0.37)}
    charging.store([charging.sample(**glitch, suspect=("voltage_v", "cell_voltages_v"))])
    charging.run(1)
    rows = rows_of(server, charging.session_id)
    assert rows["voltage_v"][-3:] == [7.4, 0.74, 7.4]
    assert rows["flags"][-2] == Flag.SUSPECT_VOLTAGE | Flag.SUSPECT_CELLS
    assert rows["soc_percent"][-2] == pytest.approx(rows["soc_percent"][-3], abs=0.1)


def test_a_new_spool_goes_on_from_the_stations_clock(server, station_id):
    with ScriptedBridge(server, station_info(station_id)) as bridge:
        bridge.store([bridge.sample() for _ in range(5)])
    server.await_station(station_id, lambda view: not view["online"], "offline")
    with ScriptedBridge(server, station_info(station_id, stream="second")) as bridge:
        assert bridge.welcome.committed == {station_id: 0}
        bridge.store([bridge.sample() for _ in range(3)])
    times_s = only_rows(server, station_id)["time_s"]
    assert len(times_s) == 8
    assert times_s == sorted(set(times_s))


def test_a_second_bridge_with_the_same_id_is_refused(server, bridge, station_id):
    bridge.run(1)
    with ScriptedBridge(server, station_info(station_id, stream="another")) as twin:
        assert "its own id" in twin.welcome.refused[station_id]
        twin.feed([twin.sample(seq=2, voltage_v=1.0)])
    bridge.run(1)
    assert only_rows(server, station_id)["voltage_v"] == [7.4, 7.4]


def test_a_value_is_never_shown_fresher_than_it_is(server, bridge, station_id):
    bridge.store([bridge.sample(), bridge.sample(temperatures_c=None)])
    view = server.call("GET", f"/stations/{station_id}")
    assert view["sample"]["temperatures_c"] is None
    assert view["last_readings"]["temperatures_c"]["value"] == [23.0]
    assert only_rows(server, station_id)["temperature_c"] == [23.0, None]


def test_a_silent_station_turns_stale_while_its_bridge_stays_online(server, station_id):
    with ScriptedBridge(server, station_info(station_id, lease_s=1)) as bridge:
        bridge.run(1)
        view = server.await_station(station_id, lambda view: view["stale"], "stale")
        assert view["online"]
        assert view["sample"]["voltage_v"] == 7.4
        assert view["age_s"] > view["stale_after_s"]


def test_the_guards_latch_pauses_the_program_until_a_person_resumes(server, charging, ask):
    latch = Latch(id=4, code="limit", message="cell 1 reads 4.3 V", off_confirmed=True)
    charging.store([charging.sample(latch=latch, output_on=False, current_a=0.0)])
    charging.obey(charging.directives[-1], latch=latch)
    view = server.call("GET", f"/stations/{charging.info.id}")
    assert view["state"] == "fault"
    assert ["cell 1 reads 4.3 V" in alarm["message"] for alarm in view["alarms"]] == [True]
    assert all(each.release is None for each in charging.directives)
    resumed = ask("POST", "resume")
    directive = charging.next_command()
    assert directive.release == 4
    # This one was on its way before the release arrived.
    charging.store([charging.sample(latch=latch)])
    charging.obey(directive)
    assert resumed.result().json()["state"] == "running"


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"cell_voltages_v": (3.7,) * 33}, "at most 32 cells"),
        ({"balancing_cells": (0,)}, "numbered from 1"),
        ({"balance": BalanceCommand(source=10**400)}, "numbered from 1"),
        ({"time": -1.0}, "since 1970"),
        ({"voltage_v": "high"}, "voltage_v"),
    ],
)
def test_a_malformed_sample_ends_the_connection_with_the_reason(bridge, values, reason):
    bridge.feed([bridge.sample(**values)])
    assert reason in bridge.receive().message


def test_too_many_cells_are_refused_at_hello(server, station_id):
    info = station_info(station_id, capabilities=Capabilities(cell_count=33))
    with ScriptedBridge(server, info) as bridge:
        assert "at most 32 cells" in bridge.welcome.message
    assert server.api.get(f"/stations/{station_id}").status_code == 404


def test_too_many_samples_in_one_message_are_refused(bridge):
    bridge.feed([bridge.sample() for _ in range(wire.MAX_ENTRIES + 1)])
    assert f"at most {wire.MAX_ENTRIES}" in bridge.receive().message


def test_absurd_readings_are_kept_and_harm_no_other_station(server, loaded, station_id):
    absurd = {"voltage_v": 1e300, "current_a": -1e300, "cell_voltages_v": (1e300, -1e300)}
    loaded.store([loaded.sample(**absurd) for _ in range(12)])
    loaded.run(2)
    assert server.api.get("/stations").status_code == 200
    assert server.api.get("/sessions").status_code == 200
    assert sum(each["sample_count"] for each in sessions_of(server, station_id)) == loaded.seq


@pytest.mark.parametrize("seconds", [400, 20_500], ids=["short", "measured in a worker"])
def test_a_watched_session_feeds_the_batterys_health_when_it_ends(server, loaded, seconds):
    def at(current_a):
        cell_v = 3.7 + 0.05 * current_a
        return loaded.sample(
            current_a=current_a, voltage_v=2 * cell_v, cell_voltages_v=(cell_v,) * 2
        )

    pulses_a = [0.02] * (seconds - 400) + ([1.0] * 20 + [0.02] * 20) * 10
    samples = [at(current_a) for current_a in [1.0, *pulses_a, *[0.0] * 130]]
    for start in range(0, len(samples), wire.MAX_ENTRIES):
        loaded.store(samples[start : start + wire.MAX_ENTRIES], "backlog")
    battery_id = server.call("GET", f"/stations/{loaded.info.id}")["battery_id"]
    path = f"/batteries/{battery_id}/health"
    found = wait_for(lambda: server.call("GET", path)["resistance"], "the measurement")
    assert found["cell_resistances_ohm"] == pytest.approx([0.05, 0.05], rel=0.05)


def test_each_silent_device_raises_one_alarm(server, bridge, station_id):
    notices = tuple(
        Notice(code="device-silent", message=f"no port for {name}", device=name)
        for name in ("jbd", "load")
    )
    bridge.store([bridge.sample(silent=("jbd", "load", "riden"), notices=notices)])
    alarms = server.call("GET", f"/stations/{station_id}")["alarms"]
    assert [(alarm["code"], alarm["message"]) for alarm in alarms] == [
        ("silent:jbd", "no port for jbd"),
        ("silent:load", "no port for load"),
        ("silent:riden", "riden does not answer; check its cable and power"),
    ]
