"""No byte sequence crashes or hangs a parser, or grows its buffer without bound."""

import math
from contextlib import suppress

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from chargedeck_bridge.drivers import cheali, daly, jbd, jk, jk_balancer, modbus, rack, vedirect
from chargedeck_bridge.drivers.framing import FrameBuffer, Framing, LineBuffer
from chargedeck_bridge.drivers.line_formats import LineFormat
from chargedeck_bridge.errors import DeviceError
from tests.drivers.rigs import DRIVERS, rig

FRAMINGS = {
    "daly": daly.FRAMING,
    "jbd": jbd.FRAMING,
    "jk": jk.FRAMING,
    "jk-balancer": jk_balancer.FRAMING,
    "modbus": Framing(b"\x01", 260, modbus.cut_reply),
    "rack": rack.FRAMING,
}
FRAMES = {
    "daly": daly.frame(1, 0x90, b"\xa5" * 8),
    "jbd": jbd.frame(3, 0, b"\x77\xdd\x77"),
    "jk": jk.frame(6, 0, 1, b"NW"),
    "jk-balancer": jk_balancer.sealed(b"\xeb\x90" + bytes(range(71))),
    "modbus": modbus.sealed(b"\x01\x03\x02\x01\x03"),
    "rack": rack.Frame(0x20, 2, 0, b"~\r").encode(),
}
shares_the_clock = settings(suppress_health_check=list(HealthCheck))
# Each is (where, how many bytes to remove, what to put there).
edits = st.lists(
    st.tuples(
        st.integers(0, 300),
        st.integers(0, 3),
        st.binary(max_size=3) | st.sampled_from([b"\xff", b"\0", b"9", b"-", b",", b";", b"\t"]),
    ),
    min_size=1,
    max_size=4,
)


def edited(data, changes):
    for at, removed, inserted in changes:
        at %= len(data) + 1
        data = data[:at] + inserted + data[at + removed :]
    return data


def resealed(name, reply, changes):
    """A damaged reply whose checksum holds, so that the damage reaches the decoder."""
    match name:
        case "jbd":
            return jbd.frame(reply[1], 0, edited(reply[4:-3], changes))
        case "daly":
            return daly.frame(1, reply[2], edited(reply[4:12], changes)[:8])
        case "jk":
            return jk.frame(reply[8], 0, jk.REPLY, edited(reply[11:-9], changes))
        case "jk-balancer":
            return jk_balancer.sealed(edited(reply[:-1], changes).ljust(73)[:73])
        case "riden" | "dps":
            size = len(reply) - 2
            return modbus.sealed(edited(reply[:-2], changes).ljust(size)[:size])
        case "pace" | "pylontech" | "seplos":
            frame = rack.parse(reply)
            return frame._replace(info=edited(frame.info, changes)).encode()
        case "cheali":
            text = edited(reply[: reply.rindex(b";") + 1], changes)
            return b"%s%d\r\n" % (text, cheali.checksum(text))
        case "vedirect":
            text = edited(reply[: reply.index(b"Checksum\t") + 9], changes)
            return text + bytes([-sum(text) % 256])
    return edited(reply, changes)


@pytest.mark.parametrize("name", DRIVERS)
@shares_the_clock
@given(changes=edits, junk=st.binary(max_size=40), identify_first=st.booleans())
def test_a_driver_gives_a_reading_or_a_device_error(clock, name, changes, junk, identify_first):
    setup = rig(clock, name)
    if identify_first:
        setup.driver.identify()
    setup.wire.deliver = lambda reply: [resealed(name, reply, changes), junk]
    started_at = clock.now
    for call in (setup.driver.read, setup.driver.identify, setup.driver.read):
        with suppress(DeviceError):
            result = call()
            # What a driver gives must survive the wire to the server.
            assert msgspec.json.decode(msgspec.json.encode(result), type=type(result)) == result
    assert clock.now - started_at < 60


@pytest.mark.parametrize("name", FRAMINGS)
@given(noise=st.lists(st.binary(max_size=20), max_size=5), size=st.integers(1, 40))
def test_a_frame_is_found_after_any_noise_in_any_pieces(name, noise, size):
    framing = FRAMINGS[name]
    stream = framing.start.join(noise) + FRAMES[name] * 3
    buffer = FrameBuffer(framing)
    frames = [f for at in range(0, len(stream), size) for f in buffer.feed(stream[at : at + size])]
    assert frames[-1] == FRAMES[name]


@pytest.mark.parametrize("name", [*FRAMINGS, "lines", "vedirect"])
@settings(max_examples=10)
@given(piece=st.binary(min_size=1, max_size=50))
def test_buffers_are_bounded(name, piece):
    if name in FRAMINGS:
        buffer, start = FrameBuffer(FRAMINGS[name]), FRAMINGS[name].start
    else:
        buffer, start = (LineBuffer() if name == "lines" else vedirect.BlockBuffer()), b":"
    for _ in range(3):
        buffer.feed((start + piece.ljust(50, b"0")) * 60)
        assert len(buffer.pending) <= 4200


def test_an_overlong_line_is_dropped_whole():
    buffer = LineBuffer(8)
    assert buffer.feed(b"0123456789") + buffer.feed(b"tail\r\nnext\r\n") == [b"next"]


@settings(max_examples=200)
@given(line=st.text('vV:=,;. \t-e0123456789{}[]"mAnaN') | st.text())
def test_any_printed_line_gives_finite_values(line):
    options = {"columns": ["voltage_v", "cell_2_mv"], "fields": {"v": "cell_voltages_v"}}
    assert all(map(math.isfinite, LineFormat(options).values(line).values()))


@given(data=st.binary() | edits.map(lambda changes: edited(FRAMES["jk"] * 2, changes)))
def test_redacting_keeps_the_length(data):
    assert len(jk.JkDriver.redact(data)) == len(data)


@pytest.mark.parametrize("name", DRIVERS)
@shares_the_clock
@given(changes=edits)
def test_a_virtual_board_survives_damaged_requests(clock, name, changes):
    setup = rig(clock, name)
    setup.driver.identify()
    for request in list(setup.wire.written):
        assert isinstance(setup.board.exchange(edited(request, changes)), bytes)
