"""Profiles, fits, health and estimating again, through a real server."""

import numpy as np
import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.stations.analysis.cells import pack_of
from chargedeck.stations.analysis.health import record_health
from chargedeck.storage.location import database_url
from chargedeck.storage.records import NewSession
from chargedeck.storage.store import open_store
from tests.battery.models.test_models import PKCELL
from tests.battery.recorder import Recorder
from tests.support.server import Server
from tests.support.waiting import wait_for

BATTERY = {"name": "Torch", "cell": "generic-li-ion", "series": 3, "capacity_ah": 2.0}
PACK = make_pack("generic-li-ion", 3, 1, 2.0)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("cells")) as running:
        yield running


@pytest.fixture(scope="module")
def store(server):
    with open_store(database_url(server.data_dir)) as opened:
        yield opened


def store_log(store, log, columns=None, **facts):
    with store.samples.stage() as staged:
        staged.append(log.columns() | {"soc_percent": log.true_percent} | (columns or {}))
        usual = {"kind": "capacity-test", "state": "finished", "started_at": 1.7e9}
        return store.sessions.create(NewSession(**usual | facts), staged).id


def full_discharge(capacity_factors=1.0):
    return (
        Recorder(PACK, 1.0, 30, capacity_factors=capacity_factors).rest(90).discharge(0.2).rest(300)
    )


def finish(server, path):
    def ended():
        job = server.call("GET", path)
        return job if job["state"] in ("done", "failed") else None

    return wait_for(ended, f"{path} to end", timeout_s=180)


def test_a_profile_is_passed_on_as_a_file_and_kept_while_a_battery_has_it(server):
    download = server.api.get("/cells/a123-26650")
    assert "a123-26650.json" in download.headers["content-disposition"]
    assert server.api.post("/cells", json=download.json()).status_code == 409
    profile = download.json() | {"id": "friends-cell"}
    assert not server.call("POST", "/cells", json=profile)["builtin"]
    assert server.call("GET", "/cells/friends-cell") == profile
    listed = {cell["id"] for cell in server.call("GET", "/cells")}
    assert listed > {"friends-cell"} | {p["cell"] for p in server.call("GET", "/battery-presets")}

    unsafe = profile | {"id": "unsafe", "limits": profile["limits"] | {"max_voltage_v": 4.2}}
    assert "at most 3.9 V" in server.api.post("/cells", json=unsafe).text
    battery = server.call("POST", "/batteries", json=BATTERY | {"cell": "friends-cell"})
    assert "Torch" in server.api.delete("/cells/friends-cell").json()["detail"]
    server.api.delete(f"/batteries/{battery['id']}").raise_for_status()
    assert server.api.delete("/cells/friends-cell").status_code == 204
    assert server.api.get("/cells/friends-cell").status_code == 404
    assert server.api.delete("/cells/a123-26650").status_code == 409


def test_three_datasheet_points_make_a_cell(server):
    body = {"id": "from-sheet", "chemistry": "li-ion", "points": PKCELL.model_dump()}
    result = server.call("POST", "/datasheet-cells", json=body)
    assert result["voltage_v"][0] == pytest.approx(PKCELL.full_voltage_v)
    assert server.api.get("/cells/from-sheet").status_code == 404
    server.call("POST", "/datasheet-cells", json=body | {"save": True})
    assert server.call("GET", "/cells/from-sheet") == result["profile"]


def test_one_call_makes_a_profile_of_a_session_or_says_why_not(server, store):
    battery = store.batteries.create(**BATTERY).id
    session = store_log(store, full_discharge(0.9), battery_id=battery, simulated=True)
    job = server.call(
        "POST", "/fits", json={"id": "torch", "ocv_session_id": session, "save": True}
    )
    result = finish(server, f"/fits/{job['id']}")["result"]
    assert result["profile"]["capacity_ah"] == pytest.approx(1.8, rel=0.02)
    assert "simulated" in result["profile"]["source"]
    assert result["comparisons"][0]["median_error_mv"] < 10
    assert server.call("GET", "/cells/torch") == result["profile"]

    half = store_log(store, Recorder(PACK, 0.5, 30).rest(60).discharge(0.2), name="Half")
    body = {"id": "half", "ocv_session_id": half}
    assert "give chemistry" in server.api.post("/fits", json=body).text
    job = server.call("POST", "/fits", json=body | {"chemistry": "li-ion"})
    assert "Half cannot be fitted: it starts at" in finish(server, f"/fits/{job['id']}")["error"]


def test_health_names_the_weak_cell_and_the_estimator_follows_the_latest_capacity(server, store):
    battery = store.batteries.create(**BATTERY).id
    assert server.call("GET", f"/batteries/{battery}/health")["history"] == []
    imported = store_log(store, full_discharge([1, 0.8, 1]), started_at=1.8e9)
    assert "give battery_id" in server.api.post(f"/sessions/{imported}/health", json={}).text
    health = server.call("POST", f"/sessions/{imported}/health", json={"battery_id": battery})
    assert health["weak_cell"] == 2

    record_health(store, store_log(store, full_discharge(), battery_id=battery))
    health = server.call("GET", f"/batteries/{battery}/health")
    capacities_ah = [point["capacity"]["capacity_ah"] for point in health["history"]]
    assert capacities_ah == pytest.approx([2.0, 1.6], rel=0.02)
    pack = pack_of(store, store.batteries.get(battery))
    assert pack.capacities_ah == pytest.approx([2.0, 1.6, 2.0], rel=0.03)
    idle = store_log(store, Recorder(PACK, 0.5).rest(100), battery_id=battery)
    assert record_health(store, idle) is None


def test_a_session_is_estimated_again_beside_its_own_estimate(server, store):
    log = Recorder(PACK, 0.9).discharge(0.5, 1800)
    session = store_log(store, log, battery_id=store.batteries.create(**BATTERY).id)
    body = {"estimator": "coulomb", "capacity_ah": 4, "initial_soc_percent": 50}
    job = server.call("POST", f"/sessions/{session}/estimates", json=body)
    name = finish(server, f"/jobs/{job['id']}")["result"]["series"]
    anew = server.call("GET", f"/sessions/{session}/samples", params={"series": name})
    assert anew["soc_percent"][-1] == pytest.approx(37.5, abs=0.1)
    original = server.call("GET", f"/sessions/{session}/samples")
    assert original["soc_percent"] == pytest.approx(log.true_percent, abs=0.01)
    assert server.api.delete(f"/sessions/{session}/estimates/{name}").status_code == 204
    assert server.api.delete(f"/sessions/{session}/estimates/{name}").status_code == 404

    job = server.call("POST", f"/sessions/{session}/estimates", json={"series": 4})
    assert "3 cells and the battery 4" in finish(server, f"/jobs/{job['id']}")["error"]


@pytest.mark.parametrize(("bled_cells", "warnings"), [(0b000, 0), (0b010, 1)])
def test_an_estimate_says_when_it_missed_balancing_currents(server, store, bled_cells, warnings):
    log = Recorder(PACK, 0.9).rest(300)
    balancing = np.zeros_like(log.true_percent)
    balancing[10:20] = bled_cells
    battery = store.batteries.create(**BATTERY).id
    session = store_log(store, log, {"balancing_cells": balancing}, battery_id=battery)
    job = server.call("POST", f"/sessions/{session}/estimates", json={})
    said = finish(server, f"/jobs/{job['id']}")["result"]["warnings"]
    assert ["balancing currents" in warning for warning in said] == [True] * warnings
    [series] = server.call("GET", f"/sessions/{session}")["series"]
    assert series["details"]["warnings"] == said
