"""A whole bridge, on ports and a websocket."""

import json
import ssl
import subprocess
from contextlib import closing

import msgspec
import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge import wire
from chargedeck_bridge.config import parse_config
from chargedeck_bridge.errors import ConfigError, DeviceError
from chargedeck_bridge.feed import BACKLOG_WINDOW
from chargedeck_bridge.model import Sample
from chargedeck_bridge.spool import Record, Spool
from tests.bridge.peers import ScriptedServer, running
from tests.bridge.rig import CHARGE, LIMITS
from tests.support.needs import program
from tests.support.relay import Relay
from tests.support.waiting import wait_for


@pytest.fixture(autouse=True)
def patient_pings(monkeypatch):
    """Under a long lease, a stalled machine must not pass for a dead server."""
    monkeypatch.setattr("chargedeck_bridge.dialer._MAX_PING_S", 60)


@pytest.fixture
def server():
    with ScriptedServer() as scripted:
        yield scripted


@pytest.fixture
def configure(ports, tmp_path):
    for name in "ab":
        ports.serve(make_board("riden", simple_bench()), name=name)

    def build(*urls, names="a", lease_s=300, top=""):
        text = f"server = {json.dumps(urls)}\n{top}\n"
        for name in names:
            text += f'[[station]]\nid = "{name}"\ninterval_s = 0.05\nlease_s = {lease_s}\n{LIMITS}'
            text += f'[[station.device]]\ndriver = "riden"\nport = "./{name}"\ntimeout_s = 60\n'
        return parse_config(text, tmp_path)

    return build


def seqs(server, name="a"):
    return [sample.seq for sample in server.stored[name]]


def wait_for_more(server, name="a"):
    count = len(server.stored[name])
    wait_for(lambda: len(server.stored[name]) > count + 3, f"more samples of {name}")


def test_samples_continue_without_gaps_across_hang_ups_and_restarts(server, configure):
    config = configure(server.url)
    for _ in range(2):
        with running(config):
            wait_for_more(server)
            server.hang_up()
            wait_for_more(server)
    assert seqs(server) == list(range(1, len(seqs(server)) + 1))
    assert len({hello.stations[0].stream for hello in server.hellos}) == 1
    with closing(Spool(config.data_dir)) as spool:
        assert spool.read("a", 0, 4, 9) == []


def test_a_backlog_waits_in_its_window_while_new_samples_go_ahead_and_control(
    server, configure, ports
):
    config = configure(server.url)
    with closing(Spool(config.data_dir)) as spool:
        spool.streams(["a"])
        old = [Sample(seq=seq, time=seq, time_s=seq) for seq in range(1, 3001)]
        spool.write([Record("a", s.seq, 0, s.seq, 0, msgspec.json.encode(s)) for s in old], {}, {})
    server.committing, server.outputs = False, {"a": CHARGE}
    with running(config):
        wait_for(lambda: ports.ports[0].boards[0].bench.supply.on, "the charge")
        wait_for(lambda: server.kinds().count("ahead") > 5, "samples ahead of the backlog")
        assert len(seqs(server)) <= BACKLOG_WINDOW
        server.committing = True
        wait_for(lambda: "live" in server.kinds(), "the backlog to drain")
    assert seqs(server) == list(range(1, len(seqs(server)) + 1))
    assert len(seqs(server)) > 3005
    assert max(server.sizes) <= wire.MAX_ENTRIES


def test_what_was_sent_but_never_committed_is_sent_again(server, configure):
    server.committing = False
    with running(configure(server.url)):
        wait_for_more(server)
    with ScriptedServer() as other, running(configure(other.url)):
        wait_for(lambda: len(seqs(other)) > len(seqs(server)), "the samples again")
    assert other.stored["a"][: len(seqs(server))] == server.stored["a"]


def test_a_half_open_link_is_left_for_the_next_replica(server, configure):
    with Relay(server.port) as first, Relay(server.port) as second:
        second.mode = "cut"
        with running(configure(first.url, second.url, lease_s=2)):
            wait_for_more(server)
            first.mode, second.mode = "dead", "open"
            wait_for_more(server)
            wait_for_more(server)
    assert seqs(server) == list(range(1, len(seqs(server)) + 1))


def test_a_refused_station_is_offered_again_without_disturbing_the_rest(server, configure, caplog):
    server.refused = {"b": "another bridge feeds it"}
    with running(configure(server.url, names="ab")):
        wait_for(lambda: len(server.hellos) > 3, "several tries")
        assert not server.stored["b"]
        server.refused = {}
        wait_for_more(server, "b")
    offers = [[station.id for station in hello.stations] for hello in server.hellos]
    assert offers == [["a", "b"]] + [["b"]] * (len(offers) - 1)
    assert seqs(server, "b")[0] == 1
    assert caplog.text.count("refused b: another bridge feeds it") == 1


def test_a_message_that_cannot_be_read_costs_only_the_connection(server, configure, caplog):
    with running(configure(server.url)):
        wait_for_more(server)
        server.sockets[-1].send('{"type": "directives", "items": [{"station": 5}]}')
        wait_for(lambda: len(server.hellos) > 1, "a new connection")
        wait_for_more(server)
    assert "cannot be read" in caplog.text


def test_a_wrong_token_is_said_and_never_logged(configure, caplog):
    caplog.set_level("INFO", "websockets.server")
    caplog.set_level("DEBUG")
    with ScriptedServer("right") as server, running(configure(server.url, top='token = "wr0ng"')):
        wait_for(lambda: "HTTP 403; check the token" in caplog.text, "the complaint")
    assert "wr0ng" not in caplog.text


def test_wss_needs_the_certificate_to_be_trusted(configure, tmp_path, caplog):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=lab"
    names = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    command = [program("openssl"), *request.split(), *names.split()]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    with ScriptedServer("t0ken", tls) as server:
        with running(configure(server.url)):
            wait_for(lambda: "is not trusted" in caplog.text, "the complaint")
        with running(configure(server.url, top='ca_file = "ca.pem"\ntoken = "t0ken"')):
            wait_for_more(server)
        wrong = configure(server.url, top='ca_file = "key.pem"')
        with pytest.raises(ConfigError, match="ca_file"), running(wrong):
            pass


def test_quitting_switches_off_and_keeps_the_reason(server, configure, ports):
    supply = ports.ports[0].boards[0].bench.supply
    server.outputs = {"a": CHARGE}
    with running(configure(server.url)):
        wait_for(lambda: supply.on, "the charge")
    assert not supply.on
    with running(configure(server.url)):
        wait_for_more(server)
        wait_for_more(server)
        assert not supply.on
    assert server.stored["a"][-1].latch.code == "shutdown"


def test_quitting_without_a_confirmed_off_is_an_error(server, configure, ports, monkeypatch):
    monkeypatch.setattr("chargedeck_bridge.bridge._SWITCH_OFF_TIMEOUT_S", 0.1)
    port = ports.ports[0]
    supply = port.boards[0].bench.supply
    server.outputs = {"a": CHARGE}

    def charge_and_lose_the_port():
        with running(configure(server.url)):
            wait_for(lambda: supply.on, "the charge")
            port.unplug()

    with pytest.raises(DeviceError, match=r"a: no device confirmed .* by hand"):
        charge_and_lose_the_port()
    monkeypatch.undo()
    port.replug()
    with running(configure(server.url)):
        wait_for(lambda: not supply.on, "the next bridge to switch off")


def test_a_spool_that_is_behind_the_server_numbers_on_from_there(server, configure):
    server.stored["a"].append(Sample(seq=10**6, time=0, time_s=0))
    with running(configure(server.url)):
        wait_for_more(server)
    assert seqs(server)[:3] == [10**6, 10**6 + 1, 10**6 + 2]
