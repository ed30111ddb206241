import json
import os
import tomllib

import pytest
from serial.tools.list_ports_common import ListPortInfo

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.bridge_file import render
from chargedeck_bridge import port_list
from chargedeck_bridge.config import load_config
from chargedeck_bridge.drivers import detection
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import ConfigError, NoReplyError, PortError
from chargedeck_bridge.link import SerialLink
from chargedeck_bridge.model import BatteryHint
from tests.cli import running


def run(*arguments, answers=""):
    return running.run(*arguments, answers=answers).stdout


@pytest.fixture(autouse=True)
def patient_search(monkeypatch):
    """These boards are asked by name and answer, but a busy machine may take its time."""
    monkeypatch.setattr(detection, "_QUICK_S", 30)
    for name in ("riden", "jbd"):
        monkeypatch.setattr(load_driver(name), "default_timeout_s", 30)


@pytest.fixture
def serve(ports):
    bench = simple_bench()
    return lambda driver, name=None, **options: ports.serve(
        make_board(driver, bench, **options), name=name or driver
    )


@pytest.fixture
def by_id(tmp_path, monkeypatch):
    folder = tmp_path / "by-id"
    folder.mkdir()
    monkeypatch.setattr(port_list, "STABLE_FOLDERS", (folder,))
    return folder


def test_ports_are_listed_by_their_stable_paths(serve, by_id, monkeypatch):
    monkeypatch.setattr(port_list, "comports", list)
    assert "No serial ports" in run("probe")
    device = os.path.realpath(serve("jbd").url)
    (by_id / "usb-adapter").symlink_to(device)
    monkeypatch.setattr(port_list, "comports", lambda: [ListPortInfo(device)])
    assert run("probe").startswith(f"{by_id / 'usb-adapter'}  {device}\n")
    assert json.loads(run("probe", "--json"))[0]["port"] == str(by_id / "usb-adapter")


def test_json_is_one_reading_with_null_for_the_rest_and_a_recording_replays_it(serve, tmp_path):
    port, path = serve("riden", address=3), tmp_path / "traffic.jsonl"
    options = ("--driver", "riden", "--address", 3, "--json")
    found = json.loads(run("probe", port.url, *options, "--record", path))
    assert (found["driver"], found["model"], found["current_a"]) == ("riden", "RD6006", 0)
    assert found["voltage_v"] == pytest.approx(port.boards[0].bench.voltage_v(), abs=0.01)
    assert found["cell_voltages_v"] is found["soc_percent"] is found["charge_enabled"] is None
    assert port.boards[0].writes == []
    assert json.loads(run("probe", f"replay://{path}", *options)) == found
    shown = run("probe", f"replay://{path}", *options[:-1], "-o", tmp_path / "bridge.toml")
    assert "Found RD6006" in shown
    assert "bridge.toml" not in shown


def test_two_probes_write_a_station_with_limits_from_the_battery(serve, by_id, tmp_path):
    path, device = tmp_path / "bridge.toml", os.path.realpath(serve("riden").url)
    (by_id / "usb-riden").symlink_to(device)
    answers = "localhost:9000\nt0ken\n\nlithium\nLiPo\n0\n4S\n1,5,\nnan\n1,5 A\n"
    shown = run("probe", device, "--driver", "riden", "-o", path, answers=answers)
    assert "Found RD6006: riden at 115200 baud" in shown
    assert "warning" not in shown
    assert shown.count("choose from li-ion") == 2
    assert "up to 17 V and 1.5 A" in shown
    assert path.stat().st_mode & 0o077 == 0
    run("probe", serve("jbd").url, "--driver", "jbd", "-o", path, answers="y\n")
    run("probe", serve("jbd", "other").url, "--driver", "jbd", "-o", path, answers="n\n\n\n")
    config = load_config(path)
    assert (config.servers, config.token) == (("ws://localhost:9000/api/v1/bridge",), "t0ken")
    first, second = config.stations
    assert [device.name for device in first.devices] == ["riden", "jbd"]
    assert first.devices[0].port == str(by_id / "usb-riden")
    limits = first.limits
    assert (limits.max_voltage_v, limits.max_current_a, limits.max_cell_voltage_v) == (
        17,
        1.5,
        4.25,
    )
    assert first.battery == BatteryHint(cell="generic-li-ion", series=4)
    assert (second.id, second.limits) == ("bench-2", None)
    assert "bench-2: jbd on" in run("bridge", path, "--check")


def test_a_charger_added_to_a_watched_battery_brings_limits(serve, tmp_path):
    path = tmp_path / "bridge.toml"
    run("probe", serve("jbd").url, "--driver", "jbd", "-o", path, answers="\n\n\n")
    answers = "y\nlfp\n3\n2\n"
    shown = run("probe", serve("riden").url, "--driver", "riden", "-o", path, answers=answers)
    assert "does not fit 3 lfp cells" in shown
    assert load_config(path).stations[0].limits.max_voltage_v == 11.1


def test_without_answers_nothing_is_written_and_no_limit_is_guessed(serve, tmp_path):
    shown = run("probe", serve("riden").url, "--driver", "riden", "-o", tmp_path / "bridge.toml")
    assert not (tmp_path / "bridge.toml").exists()
    table = tomllib.loads(shown[shown.index("[[station.device]]") :])
    assert list(table["station"]["device"][0]) == ["driver", "port", "baud", "address"]


def test_boards_on_one_bus_are_added_one_by_one_and_only_once(ports, tmp_path):
    port = ports.serve(*(make_board("riden", simple_bench(), address=n) for n in (1, 2)))
    probe = ("probe", port.url, "--driver", "riden", "-o", path := tmp_path / "bridge.toml")
    run(*probe, answers="\n\nnone\n")
    run(*probe, "--address", 2, answers="n\n\nnone\n")
    stations = load_config(path).stations
    assert [station.devices[0].options["address"] for station in stations] == [1, 2]
    written = path.read_text()
    assert 'already has this board, on "bench-2"' in run(*probe, "--address", 2, answers="y\n")
    assert path.read_text() == written


def test_a_real_board_is_not_added_to_a_simulations_file(serve, tmp_path):
    station = {"id": "lfp-8s", "speed": 40, "device": [{"driver": "jbd", "port": "gone"}]}
    (path := tmp_path / "bridge.toml").write_text(text := render([station], "ws://a", None, "s"))
    with pytest.raises(ConfigError, match="a simulation's file"):
        run("probe", serve("riden").url, "--driver", "riden", "-o", path, answers="y\nnone\n")
    assert path.read_text() == text


def test_an_address_is_refused_for_a_board_that_has_none(serve):
    with pytest.raises(ConfigError, match="leave out --address"):
        run("probe", serve("jbd").url, "--driver", "jbd", "--address", 2)


def test_a_failure_says_what_to_check(serve, monkeypatch):
    port = serve("jbd")
    with SerialLink(port.url, 9600), pytest.raises(PortError, match="is busy"):
        run("probe", port.url)
    monkeypatch.setattr(detection, "_QUICK_S", 0.01)
    monkeypatch.setattr(load_driver("jbd"), "default_timeout_s", 0.01)
    port.muted = True
    with pytest.raises(NoReplyError, match=r"(?s)nothing answered.*baud.*holds the port.*permis"):
        run("probe", port.url, "--driver", "jbd")
