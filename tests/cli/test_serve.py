import socket

import pytest

from tests.support.bench_station import await_charging, simulated, start_charge
from tests.support.server import Demo, Process, Server
from tests.support.waiting import wait_for


def refusal(tmp_path, *arguments):
    """The exit code and the one line of a command that cannot run."""
    with Process(tmp_path / "log", *arguments, "--data-dir", tmp_path) as command:
        code = command.process.wait(120)
    [line] = command.log.splitlines()
    return code, line


@pytest.mark.parametrize("name", ["serve", "demo"])
def test_a_taken_port_is_one_clear_line(tmp_path, name):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert refusal(tmp_path, name, "--port", port) == (
            1,
            f"error: port {port} is taken; choose another with --port",
        )


def test_a_second_server_leaves_the_first_ones_database_alone(tmp_path):
    with Server(tmp_path) as first:
        for name in ("serve", "demo"):
            with Process(
                tmp_path / name, name, "--port", 0, "--data-dir", first.data_dir
            ) as second:
                second.await_output("error: Chargedeck is already running .* --data-dir")
                assert second.process.wait(120) == 1


def test_a_missing_bridge_file_leads_to_probe(tmp_path):
    code, line = refusal(tmp_path, "serve", "--port", 0, "--bridge", tmp_path / "bridge.toml")
    assert code == 2
    assert line.endswith("`chargedeck probe PORT` writes one")


def test_a_wrong_bridge_file_names_the_key(tmp_path):
    file = tmp_path / "bridge.toml"
    file.write_text(
        '[[station]]\nid = "a"\nintervall_s = 1\n[[station.device]]\ndriver = "jbd"\nport = "x"\n'
    )
    code, line = refusal(tmp_path, "serve", "--port", 0, "--bridge", file)
    assert code == 2
    assert "intervall_s" in line


def test_a_local_bridge_switches_off_however_its_server_ends(tmp_path):
    with (
        simulated(tmp_path, "lfp-8s") as (simulation, file),
        Server(tmp_path, "--bridge", file) as server,
    ):
        supply = simulation.stations["lfp-8s"].bench.supply
        start_charge(server, "lfp-8s")
        assert server.stop() == 0
        assert not supply.on

        server.start()
        view = server.await_station(
            "lfp-8s", lambda view: view["online"] and view["state"] == "fault", "a fault"
        )
        assert not supply.on
        path = f"/stations/{view['id']}/resume"
        wait_for(lambda: server.api.post(path).is_success, "resuming")
        await_charging(server, "lfp-8s")
        server.kill()
        wait_for(lambda: not supply.on, "the orphaned bridge to switch off")
    assert "Traceback" not in server.log


def test_a_charge_resumes_after_the_supplys_own_voltage_trip(tmp_path):
    with (
        simulated(tmp_path, "lfp-8s") as (simulation, file),
        Server(tmp_path, "--bridge", file) as server,
    ):
        supply = simulation.stations["lfp-8s"].bench.supply
        session_id = start_charge(server, "lfp-8s")
        supply.trip_voltage_v = 20.0
        view = server.await_station("lfp-8s", lambda view: view["state"] == "fault", "a fault")
        assert (supply.on, supply.tripped) == (False, "voltage")
        assert any("voltage" in alarm["message"] for alarm in view["alarms"])
        server.call("POST", "/stations/lfp-8s/resume")
        resumed_s = await_charging(server, "lfp-8s")["session"]["elapsed_s"]
        view = server.await_station(
            "lfp-8s", lambda view: view["session"]["elapsed_s"] > resumed_s + 60, "a minute more"
        )
        assert (view["state"], view["session_id"], supply.on) == ("running", session_id, True)
        assert view["alarms"] == []


def test_a_bms_switch_follows_the_api(tmp_path):
    with (
        simulated(tmp_path, "lfp-8s") as (simulation, file),
        Server(tmp_path, "--bridge", file) as server,
    ):
        bms = simulation.stations["lfp-8s"].bench.bms
        server.await_station(
            "lfp-8s", lambda view: view["sample"] and view["sample"]["discharge_enabled"], "the BMS"
        )
        for on in (False, True):
            view = server.call("PATCH", "/stations/lfp-8s/switches", json={"discharge_enabled": on})
            assert view["sample"]["discharge_enabled"] is bms.discharge_allowed is on


def test_the_demo_charges_three_simulated_stations_on_every_run(tmp_path):
    demo = Demo(tmp_path)
    for _ in range(2):
        with demo:
            for station_id in ("li-ion-4s", "lfp-8s", "single-18650"):
                assert await_charging(demo, station_id)["simulated"]
            assert len(demo.call("GET", "/batteries")) == 3
        assert demo.process.returncode == 0
    assert "Traceback" not in demo.log
