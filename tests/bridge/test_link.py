import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import PortError
from chargedeck_bridge.link import SerialLink
from tests.support.waiting import wait_for


@pytest.mark.parametrize("kind", ["pty", "socket"])
def test_a_link_carries_a_dialogue_until_it_is_unplugged(ports, kind):
    port = ports.serve(make_board("jbd", simple_bench()), kind=kind)
    with SerialLink(port.url, 9600) as link:
        assert len(load_driver("jbd")(link, {}, 60).read().cell_voltages_v) == 4
        assert link.read(0) == b""
        port.unplug()
        with pytest.raises(PortError, match="lost port"):
            link.read(60)


def test_a_url_without_a_descriptor_works_too():
    with SerialLink("loop://", 9600) as link:
        link.write(b"stale")
        link.discard_input()
        link.write(b"fresh")
        assert wait_for(lambda: link.read(1), "the echo") == b"fresh"
    with pytest.raises(PortError):
        link.read(0)


def test_a_stable_path_is_seen_to_move(ports, tmp_path):
    old, new = (ports.serve(make_board("jbd", simple_bench()), name=name) for name in "ab")
    stable = tmp_path / "by-id"
    stable.symlink_to(old.url)
    with SerialLink(str(stable), 9600) as link:
        assert not link.moved()
        stable.unlink()
        stable.symlink_to(new.url)
        assert link.moved()


def test_each_failure_to_open_says_what_to_do(ports, tmp_path):
    held = ports.serve(make_board("jbd", simple_bench())).url
    (tmp_path / "plain").touch()
    with SerialLink(held, 9600):
        for port, words in [
            (held, "is busy"),
            (tmp_path / "absent", "does not exist"),
            (tmp_path / "plain", "is not a serial port"),
            (tmp_path, "is not a serial port"),
            ("nonsense://x", "check the address"),
        ]:
            with pytest.raises(PortError, match=words):
                SerialLink(str(port), 9600)
    SerialLink(held, 9600).close()
