"""Every driver on a bad link: split, joined, noisy, echoed, late and missing replies."""

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import NoReplyError
from tests.drivers.rigs import ASKERS, DRIVERS, LISTENERS, Wire, rig

# The start of every protocol's frame, promising more than ever comes.
NOISE = b"\x00\xdd\x03\x00\xf0\xa5\x01NW\x01\xff\xeb\x90\x01\x03\xfa~20$1;\xff\r\n"
ADDRESSED = [name for name in DRIVERS if load_driver(name).addressed]


def values(reading):
    reading.clock_s = None
    return reading


def identified(clock, name):
    setup = rig(clock, name)
    setup.driver.identify()
    return setup, values(setup.driver.read())


@pytest.mark.parametrize("name", DRIVERS)
def test_a_reply_split_anywhere_reads_the_same(clock, name):
    setup, clean = identified(clock, name)
    for at in range(1, 270, 1 if name in ("jk", "vedirect") else 3):
        setup.wire.deliver = lambda reply, at=at: [reply[:at], reply[at:]]
        assert values(setup.driver.read()) == clean
    setup.wire.deliver = lambda reply: [bytes([byte]) for byte in reply]
    assert values(setup.driver.read()) == clean


@pytest.mark.parametrize("name", sorted(set(DRIVERS) - {"korad"}))
def test_noise_echoes_and_joined_frames_read_the_same(clock, name):
    setup, clean = identified(clock, name)
    wire = setup.wire
    for deliver in (
        lambda reply: [NOISE + reply],
        lambda reply: [reply + reply],
        lambda reply: [b"".join(wire.written[-1:]), reply],
    ):
        wire.deliver = deliver
        assert values(setup.driver.read()) == clean


def test_korad_never_takes_noise_for_its_status(clock):
    setup, clean = identified(clock, "korad")
    setup.wire.deliver = lambda reply: [b"\xff\x40" + reply]
    reading = setup.driver.read()
    assert (reading.voltage_v, reading.current_a) == (clean.voltage_v, clean.current_a)
    assert reading.output_on is None


@pytest.mark.parametrize("name", sorted(set(DRIVERS) - {"korad", "scpi", "lines"}))
def test_damaged_replies_give_no_reading(clock, name):
    setup, _ = identified(clock, name)
    setup.wire.deliver = lambda reply: [reply[:5] + bytes([reply[5] ^ 1]) + reply[6:]]
    with pytest.raises(NoReplyError):
        setup.driver.read()


@pytest.mark.parametrize("lateness", [1.2, 1.9, 2.5])
@pytest.mark.parametrize("name", ASKERS)
def test_a_late_reply_is_never_taken_for_a_later_request(clock, name, lateness):
    setup, _ = identified(clock, name)
    driver, wire, bench = setup.driver, setup.wire, setup.bench
    bench.supply.voltage_v, bench.supply.current_a, bench.supply.on = 16.8, 2.0, True
    expected, readings = values(driver.read()), []
    bench.supply.on = False
    wire.latency_s = lateness * driver.timeout_s
    with pytest.raises(NoReplyError):
        driver.read()

    wire.latency_s = 0.2 * driver.timeout_s
    bench.supply.on = True
    for _ in range(3):
        try:
            readings.append(values(driver.read()))
        except NoReplyError:
            continue
    assert readings
    assert all(reading == expected for reading in readings)


@pytest.mark.parametrize("name", DRIVERS)
def test_silence_costs_one_timeout_and_polling_recovers(clock, name):
    setup, clean = identified(clock, name)
    setup.wire.deliver = lambda reply: []
    for _ in range(6):
        started_at = clock.now
        with pytest.raises(NoReplyError):
            setup.driver.read()
        assert clock.now - started_at < setup.driver.timeout_s + 0.15
    setup.wire.deliver = lambda reply: [reply]
    assert values(setup.driver.read()) == clean


@pytest.mark.parametrize("name", DRIVERS)
def test_endless_noise_hangs_nothing(clock, name):
    wire = Wire(clock)

    def read(timeout_s):
        clock.now += 0.04
        return NOISE

    wire.read = read
    started_at = clock.now
    with pytest.raises(NoReplyError):
        load_driver(name)(wire, {}).identify()
    assert clock.now - started_at < 12


@pytest.mark.parametrize("name", LISTENERS)
def test_a_listener_sends_nothing_and_skips_a_backlog(clock, name):
    setup, _ = identified(clock, name)
    old = setup.board.speak()
    setup.bench.faults.voltage_v = 12.5
    setup.wire.arrive(old + setup.board.speak())
    assert setup.driver.read().voltage_v == 12.5
    # The operating system's buffer has overflowed, so even its newest line is old.
    setup.wire.arrive(old * (4096 // len(old) + 1))
    assert setup.driver.read().voltage_v == 12.5
    assert setup.wire.written == []


@pytest.mark.parametrize("name", ADDRESSED)
def test_addressed_devices_share_a_port(clock, name):
    benches = {address: simple_bench() for address in (3, 4)}
    wire = Wire(clock, *(make_board(name, bench, address=a) for a, bench in benches.items()))
    for address, bench in benches.items():
        bench.faults.voltage_v = bench.supply.voltage_v = 10.0 + address
    for address in (3, 4, 3):
        driver = load_driver(name)(wire, {"address": address})
        driver.identify()
        reading = driver.read()
        assert (reading.set_voltage_v or reading.voltage_v) == 10.0 + address
    with pytest.raises(NoReplyError):
        load_driver(name)(wire, {"address": 5}).identify()


def test_a_request_that_starts_to_be_answered_is_picked_up(clock):
    setup = rig(clock, "jbd")
    setup.wire.deliver = lambda reply: [] if reply[1] == 0x04 else [reply]
    assert {setup.driver.read().cell_voltages_v for _ in range(10)} == {None}
    setup.wire.deliver = lambda reply: [reply]
    assert [setup.driver.read() for _ in range(20)][-1].cell_voltages_v
