"""People's commands, through a real server, against a device that the test plays."""

from concurrent.futures import wait

import pytest
from msgspec.structs import replace

from chargedeck_bridge import wire
from chargedeck_bridge.limits import is_live
from chargedeck_bridge.model import ALL_OFF, Capabilities, Latch
from tests.support.scripted_bridge import BATTERY, CHARGER, ScriptedBridge, station_info
from tests.support.waiting import wait_for

CC_CV = {"program": {"kind": "cc-cv"}}


def audit_of(server, station_id, action):
    return server.call("GET", "/audit", params={"target": station_id, "action": action})


def test_a_setpoint_is_answered_only_after_its_read_back(server, charging, ask, station_id):
    answer = ask("PATCH", "setpoints", {"current_a": 1.4})
    directive = charging.next_command()
    assert 1.0 < directive.outputs.current_a <= 1.4
    charging.store([charging.sample()])
    charging.store([charging.sample(applied=directive.id)])
    assert not answer.done()
    charging.obey(directive)
    view = answer.result().json()
    assert view["setpoints"]["current_a"] == 1.4
    assert view["last_change"]["actor"] == "token:CHARGEDECK_ADMIN_TOKEN"
    [entry] = audit_of(server, station_id, "setpoints")
    assert (entry["before"], entry["after"]) == ({"current_a": 1.0}, {"current_a": 1.4})


def test_an_unconfirmed_setpoint_is_withdrawn(server, charging, ask, station_id):
    answer = ask("PATCH", "setpoints", {"current_a": 1.4}).result()
    assert answer.status_code == 504
    assert server.call("GET", f"/stations/{station_id}")["setpoints"]["current_a"] == 1.0


def test_bad_setpoints_name_the_limit_and_reach_no_device(server, charging, station_id):
    for body, named in [
        ('{"current_a": 1.6}', "1.5"),
        ('{"current_a": -1}', "1.5"),
        ('{"current_a": NaN}', "1.5"),
        ('{"current_a": "fast"}', "1.5"),
        ('{"current_a": true}', "1.5"),
        ('{"voltage_v": Infinity}', "8.4"),
        ('{"voltage_v": 9, "current_a": 0.5}', "8.4"),
        ("{}", "at least one"),
    ]:
        answer = server.api.patch(
            f"/stations/{station_id}/setpoints",
            content=body,
            headers={"Content-Type": "application/json"},
        )
        assert answer.status_code == 422, body
        assert answer.headers["content-type"] == "application/problem+json"
        assert named in answer.json()["detail"], body
    before = charging.outputs
    charging.directives.clear()
    charging.run(2)
    assert {(each.outputs, each.confirm) for each in charging.directives} == {(before, False)}


def test_setpoints_need_a_running_program(loaded, ask):
    assert ask("PATCH", "setpoints", {"current_a": 1.0}).result().status_code == 409


def test_stop_overtakes_the_commands_that_wait(server, charging, ask):
    waiting = ask("PATCH", "setpoints", {"current_a": 1.4})
    charging.next_command()
    stopped = ask("POST", "stop")
    directive = charging.next_command()
    assert directive.outputs == ALL_OFF
    assert waiting.result().status_code == 409
    charging.obey(directive)
    assert stopped.result().status_code == 200
    session = server.call("GET", f"/sessions/{charging.session_id}")
    assert (session["state"], session["end_reason"]) == ("stopped", "stopped")


def test_an_unconfirmed_stop_says_so_until_the_device_reads_off(server, charging, ask, station_id):
    answer = ask("POST", "stop").result()
    assert answer.status_code == 202
    assert [alarm["code"] for alarm in answer.json()["alarms"]] == ["off-unconfirmed"]
    charging.obey(charging.next_command())
    assert server.call("GET", f"/stations/{station_id}")["alarms"] == []


@pytest.mark.parametrize("by", ["person", "guard"])
def test_an_off_that_stays_in_doubt_is_one_event(server, charging, ask, station_id, by):
    def told():
        events = server.call("GET", f"/stations/{station_id}/events")[::-1]
        return [(each["code"], each["severity"]) for each in events if each["code"][:4] == "off-"]

    latch = Latch(id=3, code="limit", message="cell 1 reads 4.3 V") if by == "guard" else None
    if by == "person":
        assert ask("POST", "stop").result().status_code == 202
    charging.store([charging.sample(latch=latch)])
    wait_for(told, "the alarm's event")
    charging.outputs = ALL_OFF
    charging.store([charging.sample(latch=latch and replace(latch, off_confirmed=True))])
    wait_for(lambda: len(told()) > 1, "the all-clear")
    assert told() == [("off-unconfirmed", "fault"), ("off-confirmed", "info")]


def test_nothing_is_replayed_to_a_new_connection(server, charging, ask, station_id):
    answer = ask("PATCH", "setpoints", {"current_a": 1.4})
    charging.next_command()
    charging.socket.close()
    assert answer.result().status_code == 504
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.outputs = charging.outputs
        bridge.store([bridge.sample()], "backlog")
        assert bridge.directives == []
        bridge.run(8)
        assert bridge.outputs.current_a == pytest.approx(1.0, abs=0.02)


def test_an_output_found_off_after_a_reconnect_stays_off(server, charging, station_id):
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.run(3)
        assert not any(is_live(each.outputs) for each in bridge.directives)
        assert server.call("GET", f"/stations/{station_id}")["state"] == "fault"


def test_a_start_that_the_bridge_refuses_leaves_nothing_running(server, loaded, ask, station_id):
    started = ask("POST", "sessions", CC_CV)
    loaded.send(wire.Refusal(station_id, loaded.next_command().id, "limit", "it is too cold"))
    assert started.result().status_code == 422
    assert "too cold" in started.result().json()["detail"]
    assert server.call("GET", f"/stations/{station_id}")["state"] == "idle"


def test_pause_and_resume_keep_the_session(server, charging, ask):
    for path, state, is_on in (("pause", "paused", False), ("resume", "running", True)):
        answer = ask("POST", path)
        charging.obey(charging.next_command())
        assert answer.result().json()["state"] == state
        charging.run(3)
        assert charging.outputs.charge is is_on
        assert server.call("GET", f"/sessions/{charging.session_id}")["state"] == state


@pytest.mark.parametrize(
    ("battery", "code"),
    [({"series": 1}, "battery-mismatch"), ({"cell": "generic-lead-acid"}, "battery-mismatch")],
)
def test_a_battery_that_does_not_match_cannot_start(server, bridge, ask, battery, code):
    bridge.run(1)
    server.put_battery(bridge.info.id, **BATTERY | battery)
    bridge.run(1)
    answer = ask("POST", "sessions", CC_CV).result()
    assert answer.status_code == 422
    assert answer.json()["code"] == code
    bridge.run(1)
    assert not any(is_live(each.outputs) for each in bridge.directives)


def test_a_blind_charge_is_refused(server, ask, station_id):
    info = station_info(station_id, capabilities=Capabilities(charger=True))
    with ScriptedBridge(server, info) as bridge:
        bridge.store([bridge.sample(cell_voltages_v=None)])
        server.put_battery(station_id, **BATTERY)
        assert ask("POST", "sessions", CC_CV).result().json()["code"] == "blind-charge"


def test_a_read_only_station_takes_no_command(server, ask, station_id):
    with ScriptedBridge(server, station_info(station_id, limits=None)) as bridge:
        bridge.run(1)
        server.put_battery(station_id, **BATTERY)
        for answer in (ask("POST", "sessions", CC_CV), ask("POST", "stop")):
            assert answer.result().status_code == 409
            assert "[station.limits]" in answer.result().json()["detail"]


def test_a_running_program_keeps_its_battery(server, charging, ask, station_id):
    path = f"/batteries/{server.call('GET', f'/stations/{station_id}')['battery_id']}"
    assert ask("PUT", "battery", {"battery_id": None}).result().status_code == 409
    assert server.api.patch(path, json={"series": 3}).status_code == 409
    assert server.api.delete(path).status_code == 409
    assert server.api.delete(f"/sessions/{charging.session_id}").status_code == 409
    server.call("PATCH", path, json={"name": "<b>Renamed</b>"})
    view = server.call("GET", f"/stations/{station_id}")
    assert (view["battery_name"], view["state"]) == ("<b>Renamed</b>", "running")


def test_a_new_capacity_is_an_event_and_a_new_name_is_none(server, loaded, station_id):
    path = f"/batteries/{server.call('GET', f'/stations/{station_id}')['battery_id']}"
    server.call("PATCH", path, json={"name": "Renamed"})
    server.call("PATCH", path, json={"capacity_ah": 1.6})
    loaded.run(1)
    events = server.call("GET", f"/stations/{station_id}/events")
    assert ["1.6 Ah" in each["message"] for each in events if each["kind"] == "estimate"] == [True]


def test_a_battery_is_on_one_station_at_a_time(server, loaded, station_id):
    battery_id = server.call("GET", f"/stations/{station_id}")["battery_id"]
    with ScriptedBridge(server, station_info("next-door")):
        answer = server.api.put("/stations/next-door/battery", json={"battery_id": battery_id})
    assert answer.status_code == 409
    assert station_id in answer.json()["detail"]


@pytest.mark.parametrize(
    ("changes", "named"),
    [({"capacity_ah": None}, "capacity_ah"), ({"cell": "x"}, "cell"), ({"series": 33}, "32")],
)
def test_a_bad_battery_is_refused(server, changes, named):
    answer = server.api.post("/batteries", json={"name": "Pack"} | BATTERY | changes)
    assert answer.status_code == 422
    assert named in answer.json()["detail"]


def test_settings_change_in_part_and_at_once(server, charging, ask, station_id):
    before = server.call("GET", f"/stations/{station_id}")["sample"]["soc_percent"]
    changes = {"balancing": {"start_spread_v": 0.08}, "beside": ["coulomb"]}
    assert ask("PATCH", "settings", changes).result().status_code == 200
    refused = ask("PATCH", "settings", {"balancing": {"stop_spread_v": 0.09}}).result()
    assert "start_spread_v" in refused.json()["detail"]
    charging.run(12)
    view = server.call("GET", f"/stations/{station_id}")
    balancing = view["control"]["balancing"]
    assert (balancing["start_spread_v"], balancing["stop_spread_v"]) == (0.08, 0.02)
    assert view["state"] == "running"
    assert view["sample"]["beside_soc_percent"]["coulomb"] == pytest.approx(before, abs=2)


def test_only_a_station_that_has_left_can_be_removed(server, loaded, station_id):
    assert server.api.delete(f"/stations/{station_id}").status_code == 409
    loaded.socket.close()
    server.await_station(station_id, lambda view: not view["online"], "offline")
    server.call("DELETE", f"/stations/{station_id}")
    assert server.api.get(f"/stations/{station_id}").status_code == 404
    assert server.call("GET", "/sessions", params={"station_id": station_id})


def test_a_setpoint_is_not_confirmed_by_a_trip(server, charging, ask, station_id):
    answer = ask("PATCH", "setpoints", {"current_a": 1.4})
    charging.next_command()
    charging.store([charging.sample(cell_voltages_v=(3.7, 4.4), voltage_v=8.1) for _ in range(5)])
    charging.run(2)
    assert answer.result().status_code == 409
    view = server.call("GET", f"/stations/{station_id}")
    assert (view["state"], view["setpoints"]["current_a"]) == ("fault", 1.0)


def test_a_setpoint_that_a_pause_voided_does_not_come_back(server, charging, ask, station_id):
    voided = ask("PATCH", "setpoints", {"current_a": 1.4})
    charging.next_command()
    for path in ("pause", "resume"):
        answer = ask("POST", path)
        charging.obey(charging.next_command())
        assert (answer.result().status_code, voided.result().status_code) == (200, 409)
    charging.run(12)
    assert charging.outputs.current_a == pytest.approx(1.0, abs=0.02)
    assert server.call("GET", f"/stations/{station_id}")["setpoints"]["current_a"] == 1.0


def test_a_stop_is_not_confirmed_by_a_sample_without_the_charger(server, charging, ask, station_id):
    answer = ask("POST", "stop")
    charging.next_command()
    charging.socket.close()
    assert answer.result().status_code == 202
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        for reading, codes in (
            ({"output_on": None, "load_on": False}, ["off-unconfirmed"]),
            ({"output_on": False}, []),
        ):
            bridge.store([bridge.sample(**reading)])
            alarms = server.call("GET", f"/stations/{station_id}")["alarms"]
            assert [alarm["code"] for alarm in alarms] == codes


def test_no_output_is_renewed_after_a_reconnect_until_it_is_seen_on(server, charging, station_id):
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.store([bridge.sample(output_on=None)])
        bridge.store([bridge.sample(output_on=False)])
        assert not any(is_live(each.outputs) for each in bridge.directives)
        assert server.call("GET", f"/stations/{station_id}")["state"] == "fault"


def test_a_latch_found_on_reconnecting_can_be_resumed_from(server, charging, ask):
    latch = Latch(id=9, code="lease-lapsed", message="no renewal", off_confirmed=True)
    with ScriptedBridge(server, charging.info, seq=charging.seq) as bridge:
        bridge.store([bridge.sample(latch=latch)])
        resumed = ask("POST", "resume")
        directive = bridge.next_command()
        assert (directive.release, directive.outputs.charge) == (9, True)
        bridge.store([bridge.sample(latch=latch)])
        bridge.obey(directive)
        assert resumed.result().json()["state"] == "running"


def test_a_start_waits_for_the_end_of_a_short_backlog(server, loaded, ask):
    loaded.store([loaded.sample() for _ in range(5)], "backlog")
    started = ask("POST", "sessions", CC_CV)
    assert not wait([started], timeout=0.5).done
    loaded.store([loaded.sample()])
    loaded.obey(loaded.next_command())
    assert started.result().status_code == 201


def test_only_a_persons_own_doing_carries_their_name(server, bridge, ask, station_id):
    capabilities = replace(CHARGER, balancer_topology="cell-to-cell", balancer_current_a=1.0)
    bridge.send(wire.Describe(replace(bridge.info, capabilities=capabilities)))
    apart = {"cell_voltages_v": (3.8, 4.0), "voltage_v": 7.8}
    bridge.store([bridge.sample(**apart)])
    server.put_battery(station_id, **BATTERY)
    bridge.store([bridge.sample(**apart) for _ in range(10)])
    started = ask("POST", "sessions", CC_CV)
    bridge.obey(bridge.next_command(), **apart)
    events = server.call("GET", f"/sessions/{started.result().json()['id']}/events")
    assert {each["kind"]: bool(each["actor"]) for each in events} == {
        "program": True,
        "balancing": False,
    }
