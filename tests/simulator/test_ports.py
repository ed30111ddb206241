import threading
from pathlib import Path

import pytest

from chargedeck.simulator.boards.base import Board
from chargedeck.simulator.ports import PortServer
from chargedeck_bridge.errors import PortError
from chargedeck_bridge.link import SerialLink
from tests.support.waiting import wait_for

KINDS = pytest.mark.parametrize("kind", ["pty", "socket"])


class Echo(Board):
    def __init__(self, prefix=b""):
        self.prefix = prefix

    def receive(self, data):
        if data == b"!":
            raise RuntimeError("a bug")
        return self.prefix + data


class Beacon(Echo):
    stream_interval_s = 0.01

    def stream(self):
        return b"."


def received(link, count):
    data = bytearray()
    wait_for(lambda: data.extend(link.read(0.5)) or len(data) >= count, f"{count} bytes")
    return bytes(data)


def answer(port, request, count):
    with SerialLink(port.url, 115200) as link:
        link.write(request)
        return received(link, count)


@pytest.fixture
def server():
    with PortServer() as server:
        yield server


@KINDS
def test_every_byte_passes_unchanged_for_one_client_after_another(server, kind):
    port = server.serve(Echo(), kind=kind)
    for _ in range(2):
        assert answer(port, bytes(range(256)), 256) == bytes(range(256))


@KINDS
def test_a_replugged_port_is_back_at_the_same_url(server, kind):
    port = server.serve(Echo(), kind=kind)
    url = port.url
    with SerialLink(url, 115200) as link:
        port.unplug()
        with pytest.raises(PortError):
            received(link, 1)
        port.replug()
    assert port.url == url
    assert answer(port, b"x", 1) == b"x"


def test_boards_share_a_bus_and_their_replies_can_be_tampered_with(server):
    port = server.serve(Echo(b"a"), Echo(b"b"))
    port.tamper = bytes.upper
    assert answer(port, b"x", 4) == b"AXBX"


def test_a_board_streams_until_it_is_muted(server):
    port = server.serve(Beacon())
    with SerialLink(port.url, 115200) as link:
        assert set(received(link, 3)) == {ord(".")}
        with server.lock:
            port.muted = True
            port.send(b"end")
        wait_for(lambda: link.read(0.5).endswith(b"d"), "the last bytes")
        assert link.read(0.05) == b""


def test_one_thread_serves_many_ports_despite_a_failing_board(caplog):
    def port_threads():
        return {thread for thread in threading.enumerate() if thread.name == "virtual-ports"}

    before = port_threads()
    with PortServer() as server:
        ports = [server.serve(Echo(b"%03d" % number)) for number in range(100)]
        assert len(port_threads() - before) == 1
        with SerialLink(ports[0].url, 115200) as link:
            link.write(b"!")
            wait_for(lambda: "failed" in caplog.text, "the log line")
        for number in (0, 57, 99):
            assert answer(ports[number], b"x", 4) == b"%03dx" % number
    assert not port_threads() - before
    assert not Path(ports[0].url).parent.exists()
