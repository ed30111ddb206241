import json

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.config import parse_config
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import NoReplyError, PortError
from chargedeck_bridge.recording import Recorder, open_port
from tests.bridge.peers import ScriptedServer, running
from tests.bridge.rig import Cable
from tests.support.needs import reference
from tests.support.waiting import wait_for

STATION = """
server = "{}"
data_dir = "{}"
[[station]]
id = "a"
interval_s = 0.05
lease_s = 120
device = [{{ driver = "jbd", port = "{}", timeout_s = {} }}]
"""


def received(path):
    events = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    return b"".join(bytes.fromhex(event.get("received", "")) for event in events)


@pytest.mark.parametrize("piece_bytes", [1, 7, 64, 230, 4096])
def test_the_jk_password_is_blanked_however_frames_are_split(tmp_path, piece_bytes):
    record = json.loads(reference("captures", "jk.jsonl").read_text().splitlines()[0])
    reply = bytearray.fromhex(record["exchanges"][0]["reply"])
    at = reply.index(b"\xb2", reply.index(b"\xb0\x00")) + 1
    reply[at : at + 6] = b"s3cret"
    traffic = bytes(reply) * 40
    recorder = Recorder(tmp_path / "traffic.jsonl", "jbd")
    for start in range(0, len(traffic), piece_bytes):
        recorder.note(sent=b"?")
        recorder.note(received=traffic[start : start + piece_bytes])
    recorder.close()
    kept = received(tmp_path / "traffic.jsonl")
    assert len(kept) == len(traffic)
    assert kept.count(reply[:at] + bytes(10)) == 40


def test_a_replay_gives_the_same_readings_and_then_falls_silent(tmp_path):
    bench, path = simple_bench(), tmp_path / "traffic.jsonl"
    cable = Cable(make_board("jk", bench), chunk_bytes=100)
    cable.set_baud = None
    recorder = Recorder(path, "jk")
    driver = load_driver("jk")(recorder.wrap(cable), {}, 60)
    readings = []
    for volts in (3.1, 3.2, 3.3):
        bench.faults.cell_voltages_v = {2: volts}
        readings.append(driver.read())
    recorder.close()
    again = load_driver("jk")(open_port(f"replay://{path}", 9600), {}, 60)
    assert [again.read() for _ in readings] == readings
    again.timeout_s = 0.01
    with pytest.raises(NoReplyError):
        again.read()


def test_a_bridges_recording_plays_as_a_simulated_station(tmp_path, ports):
    port = ports.serve(make_board("jbd", simple_bench()))
    with ScriptedServer() as server:
        config = parse_config(STATION.format(server.url, "one", port.url, 60), tmp_path)
        with running(config, tmp_path / "records"):
            wait_for(lambda: len(server.stored["a"]) > 20, "samples")
    (path,) = (tmp_path / "records").iterdir()
    with ScriptedServer() as again:
        config = parse_config(STATION.format(again.url, "two", f"replay://{path}", 1), tmp_path)
        with running(config):
            cells = wait_for(
                lambda: [s.cell_voltages_v for s in again.stored["a"] if s.cell_voltages_v], "cells"
            )
    assert cells[0] == server.stored["a"][-1].cell_voltages_v
    assert again.hellos[0].stations[0].simulated


@pytest.mark.parametrize(
    ("text", "line"),
    [("", 1), ('{"format": "chargedeck-recording", "version": 1}\n{"t": 0, "sent": "zz"}', 2)],
)
def test_another_file_is_refused_by_line(tmp_path, text, line):
    (tmp_path / "other").write_text(text)
    with pytest.raises(PortError, match=f"line {line}: not a recording"):
        open_port(f"replay://{tmp_path / 'other'}", 9600)
