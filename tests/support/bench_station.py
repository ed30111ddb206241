"""Simulated stations behind a real bridge process."""

from contextlib import contextmanager

from chargedeck.simulator.scenarios import load_scenario
from chargedeck.simulator.simulation import Simulation
from tests.support.server import Process


@contextmanager
def simulated(folder, scenario, speed=20):
    """The simulation, and the path of its bridge's file."""
    with Simulation(load_scenario(scenario), speed=speed) as simulation:
        file = folder / "bridge.toml"
        file.write_text(simulation.bridge_file())
        yield simulation, file


def bridge_process(file, *servers):
    env = {
        "CHARGEDECK_SERVER": ",".join(server.ws_url for server in servers),
        "CHARGEDECK_TOKEN": servers[0].token,
    }
    return Process(file.with_name("bridge.log"), "bridge", file, env=env)


def start_charge(server, station_id, **program):
    """Put the file's battery on the station, start CC-CV and wait for the current."""
    server.await_station(
        station_id,
        lambda view: view["capabilities"]["charger"] and view["capabilities"]["cell_count"],
        "its devices",
    )
    server.put_battery(station_id)
    server.await_station(
        station_id,
        lambda view: view["sample"]["cell_soc_percent"] and not view["catching_up"],
        "an estimate",
    )
    body = {"program": {"kind": "cc-cv"} | program}
    session_id = server.call("POST", f"/stations/{station_id}/sessions", json=body)["id"]
    await_charging(server, station_id)
    return session_id


def await_charging(server, station_id):
    def is_charging(view):
        is_running = view["online"] and not view["stale"] and view["state"] == "running"
        return is_running and (view["sample"]["current_a"] or 0) > 0.1

    return server.await_station(station_id, is_charging, "a charging current")
