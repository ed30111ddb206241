import json

import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import build_app
from chargedeck.errors import InvalidInputError
from chargedeck.simulator.scenarios import load_scenario
from chargedeck.simulator.simulation import Simulation
from tests.support.server import Server

PACK = {"cell": "generic-li-ion", "capacity_ah": 2.5, "cell_voltages_v": [3.95, 3.8, 3.72]}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("balancers")
    plans = (*load_scenario("li-ion-4s"), *load_scenario("single-18650"), *load_scenario("bench-1"))
    with Simulation(plans, speed=8) as simulation:
        (folder / "bridge.toml").write_text(simulation.bridge_file())
        with Server(folder, "--bridge", folder / "bridge.toml") as server:
            yield server


def on_station(server, station_id, token=None):
    arguments = ["compare-balancers", "--station", station_id, "--json", "--server", server.url]
    arguments += ["--token", token or server.token]
    result = CliRunner().invoke(
        build_app(arguments), arguments, env={"no_proxy": "*"}, catch_exceptions=False
    )
    return json.loads(result.stdout)


def test_a_described_pack(server):
    body = PACK | {"options": {"target_spread_v": 0.05}}
    comparison = server.call("POST", "/balancer-comparison", json=body)
    assert comparison["simulated"]
    assert comparison["cell_voltages_v"] == pytest.approx(PACK["cell_voltages_v"])
    direct = comparison["results"][-1]
    assert (direct["topology"], direct["switch_count"]) == ("cell-to-cell", 12)
    assert 0.045 < direct["final_spread_v"] <= 0.05


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"cell": "unheard-of"}, 404, "unheard-of"),
        ({"capacity_ah": None}, 422, "capacity_ah"),
        ({"cell_voltages_v": [3.7, 12.0]}, 422, "cell 2"),
        ({"cell_voltages_v": None}, 422, "either"),
        ({"options": {"frequency_hz": 50e3}}, 422, "dead_time_s"),
    ],
)
def test_a_wrong_request_is_explained(server, change, status, words):
    response = server.api.post("/balancer-comparison", json=PACK | change)
    assert response.status_code == status
    assert words in response.text


def test_the_command_compares_on_a_station_s_live_pack(server):
    server.put_battery("li-ion-4s")

    def estimates():
        view = server.await_station("li-ion-4s", lambda view: view["sample"]["cell_soc_percent"])
        return view["sample"]["cell_soc_percent"]

    before, used, after = estimates(), on_station(server, "li-ion-4s"), estimates()
    for first, percent, last in zip(before, used["cell_soc_percent"], after, strict=True):
        assert min(first, last) - 2 < percent < max(first, last) + 2
    assert used["results"][-1]["duration_s"] > 0


def test_a_station_that_cannot_be_compared_says_why(server):
    server.put_battery("single-18650")
    server.await_station("bench-1")
    for station_id, words in (("single-18650", "no cells in series"), ("bench-1", "no battery")):
        with pytest.raises(InvalidInputError, match=words):
            on_station(server, station_id)
    with pytest.raises(InvalidInputError, match="the server refused"):
        on_station(server, "bench-1", token="wrong")
