"""What a real server publishes on a real Mosquitto."""

import json
import shutil
import signal
import subprocess

import pytest

from tests.integrations.subscriber import Subscriber, await_link, connect
from tests.support.databases import postgres_url
from tests.support.needs import program, service
from tests.support.peers import Mosquitto
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.server import Server
from tests.support.waiting import wait_for

STATUS = "chargedeck/server/main/status"


@pytest.fixture(autouse=True)
def switched_off_afterwards(server, broker):
    yield
    server.call("PUT", "/integrations/mqtt", json={})


@pytest.fixture
def steady(bridge):
    bridge.store([bridge.sample(current_a=0.5, cell_voltages_v=(3.69, 3.71))])
    return bridge


def topic(station_id, leaf):
    return f"chargedeck/station/{station_id}/{leaf}"


def test_readings_are_published_while_they_are_true(server, broker, steady, station_id):
    assert server.call("GET", "/integrations/mqtt")["state"] == "off"
    with Subscriber(broker) as home:
        connect(server, broker)
        state = home.await_json(topic(station_id, "state"))
        assert (state["voltage_v"], state["current_a"], state["power_w"]) == (7.4, 0.5, 3.7)
        assert (state["cell_voltages_v"], state["spread_v"]) == ([3.69, 3.71], 0.02)
        home.await_last(topic(station_id, "availability"), "online")
        assert state["activity"] == "charging"

        steady.store([steady.sample(current_a=99, suspect=("current_a",))])
        state = home.await_json(topic(station_id, "state"), lambda state: not state["current_a"])
        assert (state["activity"], state["power_w"], state["voltage_v"]) == (None, None, 7.4)

        steady.store([steady.sample(voltage_v=99, suspect=("voltage_v",), alarms=("hot",))])
        state = home.await_json(topic(station_id, "state"), lambda state: state["alarms"])
        assert (state["voltage_v"], state["temperature_c"]) == (None, 23)
        assert home.await_json(topic(station_id, "event"), lambda event: "hot" in event["message"])

        steady.socket.close()
        home.await_last(topic(station_id, "availability"), "offline")
        state = json.loads(home.heard(topic(station_id, "state"))[-1])
        assert (state["fresh"], state["temperature_c"]) == (False, None)
    with Subscriber(broker) as late:
        retained = {each.topic for each in late.messages if each.retain}
    assert topic(station_id, "availability") in retained
    assert topic(station_id, "state") not in retained


def test_home_assistant_gains_and_loses_entities(server, broker, steady, station_id):
    controls = {"button/stop", "button/pause", "button/resume", "number/set_current_a"}
    with Subscriber(broker) as home:
        connect(server, broker)
        state = home.await_json(topic(station_id, "state"))
        entities = home.entities(station_id)
        assert {"sensor/cell_2_v", "sensor/soc_percent", "binary_sensor/alarm"} <= entities.keys()
        assert not entities.keys() & {"sensor/cell_3_v", *controls}
        assert len({each["unique_id"] for each in entities.values()}) == len(entities)
        for config in entities.values():
            field = config["value_template"].split("value_json.")[1].split()[0].split("[")[0]
            assert field in state
        watched = [each["topic"] for each in entities["sensor/voltage_v"]["availability"]]
        assert watched == [STATUS, topic(station_id, "availability")]
        assert entities["binary_sensor/alarm"]["availability"] == [{"topic": STATUS}]

        connect(server, broker, commands=True)
        wait_for(lambda: controls <= home.entities(station_id).keys(), "the controls")
        assert home.entities(station_id)["number/set_current_a"]["max"] == 1.5
        connect(server, broker)
        wait_for(lambda: not controls & home.entities(station_id).keys(), "no controls")
        connect(server, broker, discovery=False)
        wait_for(lambda: not home.entities(station_id), "discovery to be withdrawn")

        connect(server, broker)
        wait_for(lambda: home.entities(station_id).keys() == entities.keys(), "the entities")
        steady.socket.close()
        server.await_station(station_id, lambda view: not view["online"])
        server.call("DELETE", f"/stations/{station_id}")
        home.await_last(topic(station_id, "availability"), "")
        assert not home.entities(station_id)


def test_a_frozen_broker_holds_nothing_up_and_a_new_one_is_told_all(
    server, broker, charging, ask, station_id
):
    connect(server, broker)
    broker.process.send_signal(signal.SIGSTOP)
    charging.run(5)
    stopped = ask("POST", "stop")
    charging.obey(charging.next_command())
    assert stopped.result().is_success
    broker.__exit__()
    assert await_link(server, "failed")["error"]
    with broker, Subscriber(broker) as home:
        home.await_last(STATUS, "online")
        assert "sensor/voltage_v" in home.entities(station_id)


def test_the_password_is_used_but_never_shown(server, broker):
    server.call("PUT", "/integrations/mqtt", json=broker.settings | {"password": "wrong-one"})
    assert "authorized" in await_link(server, "failed")["error"]
    connect(server, broker)
    connect(server, broker, password=None, topic_prefix="lab/cells")
    elsewhere = broker.settings | {"enabled": False, "port": broker.port - 1, "password": None}
    refused = server.api.put("/integrations/mqtt", json=elsewhere)
    assert (refused.status_code, "password again" in refused.text) == (422, True)

    view, audit = server.api.get("/integrations/mqtt"), server.api.get("/audit?target=mqtt")
    assert view.json()["has_password"]
    assert audit.json()[0]["after"] == {"topic_prefix": "lab/cells"}
    assert audit.json()[1]["after"]["secret"] == "changed"
    for secret in (broker.password, "wrong-one"):
        assert secret not in view.text + audit.text + server.log


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"enabled": True}, "host"),
        ({"host": "mqtt://127.0.0.1:1883"}, "without mqtt://"),
        ({"host": "a" * 64}, "name or an address"),
        ({"port": 0}, "port"),
        ({"topic_prefix": "a/#"}, "topic_prefix"),
        ({"discovery_prefix": ""}, "discovery_prefix"),
        ({"username": "a\0"}, "username"),
        ({"password": "lonely"}, "user name"),
        ({"interval_s": 0}, "interval_s"),
    ],
)
def test_bad_settings_are_refused_in_words(server, settings, named):
    refused = server.api.put("/integrations/mqtt", json=settings)
    assert refused.status_code == 422
    assert named in refused.json()["detail"]


def test_tls_wants_a_trusted_certificate(server, tmp_path):
    folder = tmp_path / "tls"
    folder.mkdir()
    secure = Mosquitto(folder, f"certfile {folder}/cert.pem", f"keyfile {folder}/key.pem")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = f"-addext subjectAltName=IP:{secure.host} -keyout key.pem -out cert.pem"
    command = [program("openssl"), *request.split(), *files.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with secure:
        server.call("PUT", "/integrations/mqtt", json=secure.settings | {"tls": True})
        assert "certificate verify failed" in await_link(server, "failed")["error"]
        shutil.copy(folder / "cert.pem", server.env["SSL_CERT_FILE"])
        connect(server, secure, tls=True)


def test_a_killed_server_is_shown_offline_until_it_is_back(server, broker):
    with Subscriber(broker) as home:
        connect(server, broker)
        home.await_last(STATUS, "online")
        server.kill()
        try:
            home.await_last(STATUS, "offline")
        finally:
            server.start()
        home.await_last(STATUS, "online")


def test_replicas_share_the_settings_and_hand_their_stations_over(broker, tmp_path):
    def status_for_the_station():
        entity = home.entities("far").get("sensor/state")
        return entity and entity["availability"][0]["topic"]

    service("NATS", 4222)
    with postgres_url() as url, Subscriber(broker) as home:
        shared = ("--database-url", url, "--nats-url", "nats://127.0.0.1:4222")
        with Server(tmp_path / "a", *shared) as first, ScriptedBridge(first, station_info("far")):
            connect(first, broker)
            firsts = wait_for(status_for_the_station, "discovery").replace("chargedeck", "lab")
            with Server(tmp_path / "b", *shared) as second:
                connect(second, broker, topic_prefix="lab")
                home.await_last(firsts, "online")
                assert first.stop() == 0
                home.await_last(firsts, "")
                assert home.heard(firsts)[-2] == "offline"
                wait_for(lambda: home.heard(status_for_the_station())[-1:] == ["online"], "an heir")
    assert "Traceback" not in first.log + second.log
