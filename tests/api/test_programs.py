"""Presets, previews and saved programs, on a real server with a simulated station."""

import pytest

from chargedeck.simulator.scenarios import load_scenario
from chargedeck.simulator.simulation import Simulation
from tests.support.server import Server

STATION = "/stations/single-18650"
STEPS = [{"regulation": "current", "current_c": 0.2, "until": {"time_s": 600.0}}]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    plans = (*load_scenario("single-18650"), *load_scenario("li-ion-4s"))
    with Simulation(plans, speed=8) as simulation:
        (folder / "bridge.toml").write_text(simulation.bridge_file())
        with Server(folder, "--bridge", folder / "bridge.toml") as server:
            server.put_battery("single-18650")
            server.await_station(
                "single-18650", lambda view: view["sample"]["soc_percent"] is not None, "an SOC"
            )
            yield server


def test_catalogue_gives_defaults_ranges_and_refusals(server):
    offers = {o["kind"]: o for o in server.call("GET", f"{STATION}/programs")["presets"]}
    current = offers["cc-cv"]["parameters"][0]
    assert offers["cc-cv"]["refusal"] is None
    assert (current["name"], current["c_rate_name"]) == ("current_a", "current_c")
    assert (current["default"], current["maximum"]) == (1.3, 1.5)
    assert "this battery is li-ion" in offers["nimh"]["refusal"]


def test_station_without_a_battery_has_no_presets(server):
    server.await_station("li-ion-4s")
    response = server.api.get("/stations/li-ion-4s/programs")
    assert response.status_code == 409
    assert "no battery" in response.text


def test_previewed_steps_can_be_sent_back_as_a_custom_program(server):
    def preview(program):
        return server.call("POST", f"{STATION}/preview", json={"program": program})

    preset = preview({"kind": "cc-cv", "current_c": 0.2})
    custom = preview({"kind": "custom", "steps": preset["steps"]})
    assert preset["end_reason"] == custom["end_reason"] == "cutoff-current"
    assert preset["step_labels"] == custom["step_labels"]
    assert max(preset["current_a"]) == pytest.approx(0.52)
    assert max(preset["voltage_v"]) == pytest.approx(4.2)


def test_preview_names_a_broken_limit(server):
    body = {"program": {"kind": "cc-cv", "voltage_v": 5}}
    response = server.api.post(f"{STATION}/preview", json=body)
    assert response.status_code == 422
    assert "4.2 V" in response.json()["detail"]


def test_saved_program_is_edited_previewed_and_deleted(server):
    body = {"name": "Top-up <b>", "program": {"kind": "cc-cv"}}
    path = f"/programs/{server.call('POST', '/programs', json=body)['id']}"
    server.call("PUT", path, json=body | {"program": {"kind": "custom", "steps": STEPS}})
    saved = server.call("GET", path)
    assert saved["name"] == body["name"]
    assert saved in server.call("GET", "/programs")

    prediction = server.call("POST", f"{STATION}/preview", json={"program": saved["program"]})
    assert prediction["duration_s"] == pytest.approx(600, abs=2)

    server.call("DELETE", path)
    assert server.api.get(path).status_code == 404
    deleted, changed, created = server.call("GET", "/audit", params={"target": body["name"]})
    assert (created["action"], created["after"]) == ("create-program", body)
    assert (changed["before"], changed["after"]["program"]["kind"]) == (body, "custom")
    assert (deleted["action"], deleted["before"]) == ("delete-program", changed["after"])


@pytest.mark.parametrize("name", ["", "a\x00b", "x" * 101])
def test_bad_name_is_refused(server, name):
    response = server.api.post("/programs", json={"name": name, "program": {"kind": "cc"}})
    assert response.status_code == 422
