"""Commands through a real Mosquitto, to a device that the test plays."""

import time

import pytest

from chargedeck.integrations.mqtt.orders import ACTOR
from tests.integrations.subscriber import Subscriber, connect, now
from tests.support.waiting import wait_for


@pytest.fixture
def home(server, broker):
    with Subscriber(broker) as subscriber:
        yield subscriber
    server.call("PUT", "/integrations/mqtt", json={})


def actions_over_mqtt(server, station_id):
    entries = server.call("GET", "/audit", params={"target": station_id, "actor": ACTOR})
    return [entry["action"] for entry in reversed(entries)]


def test_commands_run_under_the_limits_and_are_audited(server, broker, home, loaded, station_id):
    connect(server, broker, commands=True)

    def obeyed(action, **more):
        result = home.send(station_id, {"action": action, "time": now(), "id": action} | more)
        loaded.obey(loaded.next_command())
        assert (result()["ok"], result()["id"]) == (True, action), result()
        return result()

    started = obeyed("start", program={"kind": "cc-cv", "current_a": 1.0})
    assert server.call("GET", f"/sessions/{started['session_id']}")["started_by"] == ACTOR
    loaded.run(8)
    too_much = home.send(station_id, {"action": "setpoints", "time": now(), "current_a": 1.6})()
    assert (too_much["ok"], "1.5" in too_much["error"]) == (False, True)
    obeyed("setpoints", current_a=0.5)
    assert server.call("GET", f"/stations/{station_id}")["setpoints"]["current_a"] == 0.5
    obeyed("pause")
    assert not loaded.outputs.charge
    obeyed("resume")
    assert loaded.outputs.charge
    obeyed("stop")
    assert not loaded.outputs.charge
    assert actions_over_mqtt(server, station_id) == [
        "start",
        "setpoints",
        "pause",
        "resume",
        "stop",
    ]


def test_what_is_retained_stale_malformed_or_not_allowed_never_runs(
    server, broker, home, charging, station_id
):
    def stop(**more):
        return {"action": "stop", "time": now()} | more

    connect(server, broker)
    home.send(station_id, stop())
    left_on_the_broker = home.send(station_id, stop(id="left"), retain=True)
    connect(server, broker, commands=True)
    assert left_on_the_broker()["id"] == "left"
    assert "retained" in left_on_the_broker()["error"]
    assert "retained" in home.send(station_id, stop(), retain=True)()["error"]
    for payload, named in [
        (stop(time=time.time() - 11), "stale"),
        (stop(time=time.time() + 3600), "stale"),
        ({"action": "stop"}, "time"),
        (stop(action="explode"), "explode"),
        (stop(action="setpoints"), "current_a"),
        (stop(action="setpoints", current_a="1"), "current_a"),
        (stop(action="start", program={"kind": "cccv"}), "'cc-cv'"),
        (stop(action="start", program={"kind": "cc-cv", "curent_a": 1}), "curent_a"),
        (stop(actor="ada"), "actor"),
        ("STOP", "looks like"),
        (b'{"action": "stop", "time": 1, "id": "\xff"}', "looks like"),
        ("[" * 20_000, "bytes"),
    ]:
        result = home.send(station_id, payload)()
        assert (result["ok"], named in result["error"]) == (False, True), result
    charging.run(2)
    assert charging.outputs.charge
    assert actions_over_mqtt(server, station_id) == []


def test_stop_overtakes_a_command_that_waits_and_says_if_it_is_unconfirmed(
    server, broker, home, charging, station_id
):
    connect(server, broker, commands=True)
    home.send(station_id, {"action": "setpoints", "time": now(), "current_a": 1.2, "id": "raise"})
    home.send(station_id, {"action": "stop", "time": now(), "id": "stop"})
    results = f"chargedeck/station/{station_id}/result"
    assert not home.await_json(results, lambda result: result["id"] == "raise")["ok"]
    stopped = home.await_json(results, lambda result: result["id"] == "stop")
    assert (stopped["ok"], "Check the charger" in stopped["error"]) == (False, True)
    wait_for(lambda: "stop" in actions_over_mqtt(server, station_id), "the audit entry")
    assert server.call("GET", f"/stations/{station_id}")["state"] == "idle"
