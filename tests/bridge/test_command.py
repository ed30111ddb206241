"""`chargedeck bridge` as a process."""

import signal

import psutil
import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from tests.bridge.peers import ScriptedServer
from tests.bridge.rig import CHARGE, LIMITS
from tests.support.server import Process
from tests.support.waiting import wait_for

STATION = """
[[station]]
id = "{0}"
interval_s = 0.1
lease_s = 120
device = [{{ driver = "riden", port = "./{0}", timeout_s = 60 }}]
"""


def write_file(folder, server, *names):
    path = folder / "bridge.toml"
    path.write_text(
        f'server = "{server.url}"\n' + "".join(STATION.format(n) + LIMITS for n in names)
    )
    return path


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_switches_off_first_and_ctrl_z_freezes_nothing(tmp_path, ports, number):
    bench = simple_bench()
    ports.serve(make_board("riden", bench), name="a")
    with ScriptedServer() as server:
        server.outputs = {"a": CHARGE}
        bridge = Process(tmp_path / "log", "bridge", write_file(tmp_path, server, "a"))
        # A child inherits an ignored signal, as under nohup, but not a handled one.
        previous = signal.signal(number, signal.default_int_handler)
        with bridge:
            signal.signal(number, previous)
            wait_for(lambda: bench.supply.on, "the charge")
            libraries = [m.path for m in psutil.Process(bridge.process.pid).memory_maps()]
            assert not [path for path in libraries if "numpy" in path or "uvloop" in path]
            bridge.process.send_signal(signal.SIGTSTP)
            bridge.process.send_signal(number)
            assert bridge.process.wait(60) == 0
    assert not bench.supply.on
    assert "switched off: the bridge was told to quit" in bridge.log


def test_a_station_without_limits_is_called_read_only(tmp_path):
    with ScriptedServer() as server:
        path = write_file(tmp_path, server, "guarded")
        path.write_text(path.read_text() + STATION.format("watched"))
        with Process(tmp_path / "log", "bridge", path) as bridge:
            bridge.await_output(r"read-only, for want of \[station.limits\]: watched\n")


def test_a_missing_port_and_a_taken_spool_are_one_line_each(tmp_path):
    with ScriptedServer() as server:
        path = write_file(tmp_path, server, "absent")
        with Process(tmp_path / "first", "bridge", path) as first:
            wait_for(lambda: len(server.stored["absent"]) > 1, "samples that say so")
            with Process(tmp_path / "second", "bridge", path) as second:
                assert second.process.wait(60) == 1
    assert first.log.count("does not exist") == 1
    assert "does not exist" in server.stored["absent"][-1].notices[0].message
    assert second.log.startswith("error: the spool")
    assert second.log.count("\n") == 1
