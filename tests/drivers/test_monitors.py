"""BMS boards and meters: field limits, alarms, switches and firmware variants."""

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck_bridge.drivers import cheali, daly, jbd, jk, rack, vedirect
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import DeviceError, NoReplyError
from tests.drivers.rigs import rig

BMS = ["daly", "jbd", "jk", "pace", "pylontech", "seplos"]


@pytest.mark.parametrize("current_a", [33.0, -33.0, 327.0, -327.0])
@pytest.mark.parametrize("name", [*BMS, "vedirect", "lines"])
def test_large_currents_frost_and_many_cells(clock, name, current_a):
    series = 16 if name in ("pace", "pylontech") else 24
    bench = simple_bench("generic-lfp", series, capacity_ah=400)
    bench.faults.current_offset_a = current_a
    bench.faults.temperature_c = -1.0
    bench.faults.cell_voltages_v = {series: 4.321}
    reading = rig(clock, name, bench).driver.read()
    assert reading.current_a == current_a
    assert set(reading.temperatures_c) == {-1.0}
    assert reading.voltage_v == pytest.approx(bench.voltage_v(), abs=0.051)
    if name != "lines":
        assert reading.soc_percent == pytest.approx(50)
    if name != "vedirect":
        assert reading.cell_voltages_v[series - 1 :] == (4.321,)


@pytest.mark.parametrize("name", BMS)
def test_a_trip_comes_out_as_words(clock, name):
    setup = rig(clock, name)
    setup.bench.plant.cells.soc[0] = 0.9
    setup.bench.bms.overvoltage_v = 3.9
    setup.bench.advance(1)
    reading = setup.driver.read()
    assert reading.alarms[0] == ("pack" if name == "pylontech" else "cell") + " overvoltage"
    assert (reading.charge_enabled, reading.discharge_enabled) == (False, True)


@pytest.mark.parametrize("name", ["daly", "pace", "pylontech", "seplos"])
def test_a_missed_reply_clears_no_alarm(clock, name):
    setup = rig(clock, name)
    setup.bench.plant.cells.soc[0] = 0.9
    setup.bench.bms.overvoltage_v = 3.9
    setup.bench.advance(1)
    alarms, asked = setup.driver.read().alarms, len(setup.wire.written)
    setup.wire.deliver = lambda reply: [reply] * (len(setup.wire.written) == asked + 1)
    partial = setup.driver.read()
    assert (partial.charge_enabled, bool(partial.voltage_v)) == (None, True)
    assert partial.alarms == alarms != ()
    setup.wire.deliver = lambda reply: [reply]
    setup.bench.bms.overvoltage_v = 4.25
    setup.bench.advance(120)
    assert [setup.driver.read().alarms for _ in range(3)][-1] == ()


@pytest.mark.parametrize(
    ("name", "series"), [("jbd", 24), ("daly", 24), ("pace", 16), ("seplos", 16)]
)
def test_balancing_cells_are_numbered_from_the_bottom(clock, name, series):
    setup = rig(clock, name, simple_bench(series=series))
    for cell in (2, 9, series):
        setup.bench.plant.cells.soc[cell - 1] = 0.95
    setup.bench.advance(1)
    assert setup.driver.read().balancing_cells == (2, 9, series)


def test_jk_balancer_names_the_cells_that_it_works_on(clock):
    bench = simple_bench(series=24)
    bench.plant.cells.soc[23], bench.plant.cells.soc[0] = 0.7, 0.3
    bench.faults.temperature_c = -1.0
    bench.advance(1)
    driver = rig(clock, "jk-balancer", bench).driver
    driver.read()
    reading = driver.read()
    assert (reading.balance.source, reading.balance.sink) == (24, 1)
    assert (reading.balancing_cells, reading.temperatures_c) == ((1, 24), (-1.0,))
    assert reading.balance_current_a > 0


def test_jbd_does_not_turn_a_passing_trip_into_a_lock(clock):
    setup = rig(clock, "jbd")
    setup.bench.bms.overvoltage_v = 3.0
    setup.bench.advance(1)
    setup.driver.set_discharge_switch(False)
    setup.driver.set_discharge_switch(True)
    assert setup.bench.bms.charge_allowed


def test_jbd_keeps_a_lock_that_was_set_before_it_started(clock):
    setup = rig(clock, "jbd")
    setup.bench.bms.discharge_allowed = False
    setup.driver.set_charge_switch(True)
    assert not setup.bench.bms.discharge_allowed


def test_jbd_changes_only_the_balancer_bit_and_leaves_settings_mode(clock):
    setup = rig(clock, "jbd")
    setup.board.functions = 0x10FB
    setup.driver.set_balancer_enabled(False)
    assert (setup.board.functions, setup.board.in_settings) == (0x10FB, False)
    assert not setup.bench.bms.balancer_enabled


def test_a_jbd_with_a_password_says_so(clock):
    setup = rig(clock, "jbd")
    setup.board.answer = lambda request: jbd.frame(request[2], 0x83)
    with pytest.raises(DeviceError, match="password"):
        setup.driver.set_balancer_enabled(False)


def test_a_sleeping_jbd_is_identified(clock):
    setup = rig(clock, "jbd")
    setup.wire.deliver = lambda reply: [reply] if len(setup.wire.written) > 1 else []
    assert setup.driver.identify().capabilities.charge_switch


def test_jbd_coarse_units():
    data = jbd.STATUS_HEAD.pack(5200, -4000, 0, 0, 0, 0, 0, 0, 0, 0, 50, 0x83, 16, 0)
    assert jbd.decode_status(data).reading.current_a == -400.0


@pytest.mark.parametrize("first", [0, 1])
def test_daly_frames_may_count_from_0_or_1(first):
    series = daly.Series(">B3H", 4)
    assert series.add(bytes([first, 0, 1, 0, 2, 0, 3, 0])) is None
    assert series.add(bytes([first + 1, 0, 4, 0, 2, 0, 3, 0])) == [1, 2, 3, 4]


def test_a_daly_that_answers_only_the_other_host_address(clock):
    setup = rig(clock, "daly")
    answer = setup.board.answer
    setup.board.answer = lambda r: answer(daly.frame(0x40, r[2])) if r[1] == 0x80 else b""
    setup.driver.identify()
    assert len(setup.driver.read().cell_voltages_v) == 4


@pytest.mark.parametrize(
    ("ending", "current_a"),
    [(b"\xc0\x01", -110.0), (b"\xc0\x00", -10.0), (b"", -10.0), (b"\xf1\x00\xc0\x01", None)],
)
def test_jk_current_formats(ending, current_a):
    tags = b"\x79\x03\x01\x0c\x84" + b"\x84" + (11000).to_bytes(2) + ending
    reading = jk.decode_status(jk.frame(jk.READ_ALL, 0, jk.REPLY, tags)).reading
    assert (reading.current_a, reading.cell_voltages_v) == (current_a, (3.204,))


@pytest.mark.parametrize(("options", "amps"), [({}, None), ({"balancer_current_ma": 600}, 0.6)])
def test_jk_claims_a_balancer_current_only_when_told(clock, options, amps):
    driver = jk.JkDriver(rig(clock, "jk").wire, options)
    assert driver.identify().capabilities.balancer_current_a == amps


def test_a_jk_that_ignores_a_switch_says_so(clock):
    setup = rig(clock, "jk")
    answer = setup.board.answer
    setup.board.answer = lambda request: b"" if request[8] == jk.WRITE else answer(request)
    with pytest.raises(DeviceError, match="ignored the balancer switch"):
        setup.driver.set_balancer_enabled(False)


def test_the_jk_password_is_blanked_wherever_the_traffic_is_torn(clock):
    board = rig(clock, "jk", password="ZZZZZZZZZZ").board
    reply = board.exchange(jk.frame(jk.READ_ALL, jk.FROM_PC, jk.REQUEST, b"\0"))
    assert reply.count(b"Z") >= 10
    for at in range(len(reply)):
        for piece in (reply[:at], reply[at:]):
            redacted = jk.JkDriver.redact(piece)
            assert len(redacted) == len(piece)
            assert b"ZZ" not in redacted
    replayed = jk.JkDriver.redact(b"noise" + reply * 2)[5 + len(reply) :]
    assert jk.decode_status(jk.cut(replayed)) == jk.decode_status(reply)


@pytest.mark.parametrize(("board", "driver"), [("seplos", "pylontech"), ("pylontech", "seplos")])
def test_dialects_of_one_version_do_not_read_each_other(clock, board, driver):
    wire = rig(clock, board, address=2).wire
    with pytest.raises(NoReplyError):
        load_driver(driver)(wire, {"address": 2}).identify()


@pytest.mark.parametrize("series", [4, 8, 16])
@pytest.mark.parametrize("name", ["pace", "pylontech", "seplos"])
def test_rack_replies_are_told_apart_by_their_layout(clock, name, series):
    setup = rig(clock, name, simple_bench(series=series))
    setup.bench.temperature_count = 6
    setup.bench.plant.cells.soc[0] = 0.95
    setup.bench.advance(1)
    driver = setup.driver
    values, alarms = (driver.exchange(code, b"", bytes) for code in (rack.VALUES, rack.ALARMS))
    assert driver.decode_values(values)
    assert driver.decode_alarms(alarms)
    assert driver.decode_values(alarms) is driver.decode_alarms(values) is None


def test_a_pace_that_refuses_a_switch_says_so(clock):
    setup = rig(clock, "pace")
    setup.board.answer = lambda request: rack.Frame(0x25, 1, 0x09, b"").encode()
    with pytest.raises(DeviceError, match="refused command 0x9A"):
        setup.driver.set_charge_switch(False)


def test_rack_codes_name_their_cell():
    lists = rack.Lists((0, 2), (0xF0,), b"\x00\x01\x00")
    assert rack.coded_alarms(lists, rack.PACK_SUBJECTS) == (
        "cell 2 voltage high warning",
        "temperature 1 fault",
        "pack voltage low warning",
    )


def block(text):
    body = text + b"\r\nChecksum\t"
    return body + bytes([-sum(body) % 256])


def test_vedirect_takes_any_checksum_byte_and_hex_inside_a_block():
    buffer, checksums = vedirect.BlockBuffer(), set()
    for padding in range(256):
        whole = block(b"\r\nPID\t0x1\r\nV\t12000\r\nX\t" + b"!" * padding)
        checksums.add(whole[-1])
        (found,) = buffer.feed(whole[:14] + b":A0102000543\n" + whole[14:])
        assert found["V"] == "12000"
    assert len(checksums) == 256


def test_vedirect_unknown_values_are_not_zero():
    reading = vedirect.decode({"V": "12000", "SOC": "---", "T": "---", "AR": "5"})
    assert (reading.soc_percent, reading.temperatures_c, reading.current_a) == (None, None, None)
    assert reading.alarms == ("low voltage warning", "low state of charge warning")
    assert vedirect.decode({"H1": "0"}) is None


def test_cheali_guesses_the_direction_of_a_cycle_and_says_so(clock):
    setup = rig(clock, "cheali", simple_bench(series=8), program=8)
    supply, load = setup.bench.supply, setup.bench.load
    assert len(setup.driver.read().cell_voltages_v) == 8
    supply.voltage_v, supply.current_a, supply.on = 33.6, 2.0, True
    setup.bench.advance(60)
    reading = setup.driver.read()
    assert (reading.current_a, reading.alarms) == (2.0, (cheali.GUESSED_DIRECTION,))
    supply.on, load.on, load.current_a = False, True, 2.0
    setup.bench.advance(60)
    assert setup.driver.read().current_a == -2.0


def test_cheali_tells_garbage_from_silence_and_ignores_its_settings_screens(clock):
    with pytest.raises(NoReplyError, match="bytes arrive"):
        rig(clock, "cheali", program=11).driver.read()
