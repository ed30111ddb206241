"""Scales, refusals and read-backs of the chargers."""

import math

import pytest

from chargedeck_bridge.drivers import dps, korad, modbus, riden, scpi
from chargedeck_bridge.errors import ConfigError, DeviceError, UnknownModelError
from tests.drivers.rigs import SUPPLIES, rig


def ready(clock, name, **board_options):
    setup = rig(clock, name, **board_options)
    setup.info = setup.driver.identify()
    return setup


@pytest.mark.parametrize(
    ("name", "model", "counts"),
    [
        ("riden", "RD6006", [410, 200]),
        ("riden", "RD6006P", [4100, 2000]),
        ("riden", "RD6012", [410, 20]),
        ("riden", "RD6012P", [4100, 2000]),
        ("riden", "RD6024", [410, 20]),
        ("riden", "RD6030", [410, 20]),
        ("dps", "DPS5005", [410, 200]),
        ("dps", "DPS5020", [410, 20]),
    ],
)
def test_each_model_gets_its_own_scale(clock, name, model, counts):
    setup = ready(clock, name, model=model)
    setup.driver.set_setpoints(4.1, 0.2)
    assert [value for _, value in setup.board.writes] == counts
    assert (setup.bench.supply.voltage_v, setup.bench.supply.current_a) == (4.1, 0.2)
    assert setup.info.model == model


def test_rd6012p_follows_a_range_changed_on_its_panel(clock):
    setup = ready(clock, "riden", model="RD6012P")
    setup.board.write(riden.CURRENT_RANGE, 1)
    setup.driver.set_setpoints(4.1, 0.2)
    assert setup.bench.supply.current_a == setup.driver.read().set_current_a == 0.2


@pytest.mark.parametrize("name", SUPPLIES)
def test_setpoints_are_rounded_not_truncated(clock, name):
    setup = ready(clock, name)
    for step in range(100, 500, 7):
        setup.driver.set_setpoints(step / 100, step / 1000)
        supply = setup.bench.supply
        assert (supply.voltage_v, supply.current_a) == (step / 100, step / 1000)


def assert_every_write_is_refused(setup):
    sent = len(setup.wire.written)
    for write in (
        lambda: setup.driver.set_setpoints(4.1, 0.2),
        lambda: setup.driver.set_output(True),
        lambda: setup.driver.set_output(False),
    ):
        with pytest.raises(UnknownModelError):
            write()
    assert len(setup.wire.written) == sent


@pytest.mark.parametrize("name", SUPPLIES)
def test_nothing_is_written_before_identification(clock, name):
    assert_every_write_is_refused(rig(clock, name))


@pytest.mark.parametrize(
    ("name", "attribute", "identity"),
    [
        ("riden", "model_id", 60066),
        ("dps", "model_id", 5010),
        ("korad", "identity", b"KORAD KA3005PS V1.0"),
        ("korad", "identity", b"VELLEMAN LABPS3005DN V1.0"),
        ("korad", "identity", b"TENMA 72-13330 V2.0"),
        ("scpi", "identity", "Siglent Technologies,SPD1305X,1,2,3"),
        ("scpi", "identity", "OWON,XDM1041,1,V1"),
    ],
)
def test_an_unknown_model_is_refused_even_in_place_of_a_known_one(clock, name, attribute, identity):
    setup = ready(clock, name)
    setattr(setup.board, attribute, identity)
    with pytest.raises(UnknownModelError, match="does not know the model"):
        setup.driver.identify()
    assert_every_write_is_refused(setup)


@pytest.mark.parametrize(("name", "model_id"), [("riden", 60241), ("dps", 5020)])
def test_a_model_swapped_between_polls_stops_the_writes(clock, name, model_id):
    setup = ready(clock, name)
    setup.board.model_id = model_id
    with pytest.raises(UnknownModelError):
        setup.driver.read()
    assert_every_write_is_refused(setup)


def test_a_riden_delivering_5_005_a_is_not_a_dps5005(clock):
    setup = rig(clock, "riden")
    supply = setup.bench.supply
    supply.voltage_v, supply.current_a, supply.on = 20.0, 5.005, True
    setup.bench.bms.max_charge_a = math.inf
    with pytest.raises(UnknownModelError, match="5005"):
        dps.DpsDriver(setup.wire, {}).identify()


@pytest.mark.parametrize("name", SUPPLIES)
@pytest.mark.parametrize("setpoints", [(-1, 1), (4, 99), (700, 1), (math.nan, 1), (4, math.inf)])
def test_a_setpoint_outside_the_rating_is_never_sent(clock, name, setpoints):
    setup = ready(clock, name)
    sent = len(setup.wire.written)
    with pytest.raises(DeviceError, match="can be set from 0 to"):
        setup.driver.set_setpoints(*setpoints)
    assert len(setup.wire.written) == sent


def lose(setup, unwanted, times=math.inf):
    receive, lost = setup.board.receive, []

    def lossy(data):
        if unwanted in data and len(lost) < times:
            lost.append(data)
            return b""
        return receive(data)

    setup.board.receive = lossy


@pytest.mark.parametrize(("name", "command"), [("korad", b"VSET1:"), ("scpi", b"VOLT 4")])
def test_a_lost_setting_is_repeated_and_an_ignored_one_reported(clock, name, command):
    setup = ready(clock, name)
    lose(setup, command, times=1)
    setup.driver.set_setpoints(4.1, 0.2)
    assert setup.bench.supply.voltage_v == 4.1
    lose(setup, command)
    with pytest.raises(DeviceError, match=r"4\.2 V and 0\.2 A were written, but it holds 4\.1 V"):
        setup.driver.set_setpoints(4.2, 0.2)


@pytest.mark.parametrize(("name", "command"), [("korad", b"OUT0"), ("scpi", b"OUTP OFF")])
def test_an_output_that_stays_on_is_reported(clock, name, command):
    setup = ready(clock, name)
    setup.driver.set_output(True)
    lose(setup, command)
    with pytest.raises(DeviceError, match="did not"):
        setup.driver.set_output(False)


def test_trips_that_are_acknowledged_but_ignored_are_reported(clock):
    setup = ready(clock, "riden")
    setup.board.write = lambda register, value: None
    with pytest.raises(DeviceError, match="did not take its trips"):
        setup.driver.set_trips(4.3, 1.0)


@pytest.mark.parametrize(
    ("name", "model"),
    [("riden", "RD6006"), ("dps", "DPS5005"), ("scpi", "SPE3103"), ("scpi", "DP711")],
)
def test_a_trip_comes_out_as_words(clock, name, model):
    setup = ready(clock, name, model=model)
    setup.driver.set_trips(17.0, 0.5)
    setup.driver.set_setpoints(16.8, 1.0)
    switch = setup.bench.supply.switch
    switch(True)
    setup.bench.advance(1)
    reading = setup.driver.read()
    assert (reading.output_on, reading.alarms) == (False, ("overcurrent trip",))


def test_riden_warns_of_power_up_output_and_ignores_a_missing_probe(clock):
    setup = rig(clock, "riden", probe=False)
    setup.board.stored[68] = 1
    assert setup.driver.identify().capabilities.temperature_count == 0
    reading = setup.driver.read()
    assert reading.temperatures_c == ()
    assert reading.alarms == ("output switches on at power-up warning",)
    assert reading.voltage_v == pytest.approx(setup.bench.voltage_v(), abs=0.005)


@pytest.mark.parametrize("longest_read", [38, 8])
def test_a_riden_that_drops_long_reads_gives_the_same_reading(clock, longest_read):
    whole, short = rig(clock, "riden"), rig(clock, "riden")
    short.board.max_count = longest_read
    assert short.driver.read() == whole.driver.read()


def test_a_modbus_exception_is_an_error_not_silence(clock):
    setup = rig(clock, "riden")
    setup.board.answer = lambda request: modbus.sealed(b"\x01\x83\x02")
    with pytest.raises(DeviceError, match="Modbus exception 2"):
        setup.driver.identify()


@pytest.mark.parametrize(("counts", "current_a"), [(0, 0.0), (4000, 4.0), (400, None)])
def test_an_unidentified_dps_gives_a_current_only_where_the_scale_is_certain(counts, current_a):
    assert dps.decode_meters({2: 500, 3: counts}).current_a == current_a


def test_korad_switches_its_ocp_off_and_drops_the_sixth_digit(clock):
    setup = ready(clock, "korad", identity="TENMA72-2705V9.9")
    setup.board.ocp = True
    setup.driver.set_setpoints(16.8, 0.25)
    setup.driver.set_output(True)
    reading = setup.driver.read()
    assert (reading.output_on, reading.set_current_a, reading.regulation) == (True, 0.25, "cc")
    assert (setup.info.capabilities.max_current_a, setup.info.firmware) == (3, "9.9")
    assert not setup.info.capabilities.voltage_trip


@pytest.mark.parametrize(
    ("identity", "pause_s"), [("KORAD KD3005P V9.9", 0.1), ("VELLEMAN PS3005D V9.9", 0.53)]
)
def test_korad_leaves_the_pause_that_a_setting_needs(clock, identity, pause_s):
    setup = ready(clock, "korad", identity=identity)
    write, times = setup.wire.write, []
    setup.wire.write = lambda data: (times.append(clock.now), write(data))
    setup.driver.set_setpoints(4.1, 0.2)
    assert min(times[1] - times[0], times[2] - times[1]) >= pause_s - 1e-6


def test_korad_reads_ten_amps():
    assert korad.decode_amps(b"10.00") == 10.0


def test_rigol_drives_only_its_channel_and_arms_its_trips(clock):
    setup = rig(clock, "scpi", model="DP832")
    driver = scpi.ScpiDriver(setup.wire, {"channel": 3})
    assert driver.identify().capabilities.max_voltage_v == 5
    driver.set_trips(4.3, 1.0)
    driver.set_setpoints(4.1, 0.2)
    driver.set_output(True)
    assert [supply.on for supply in setup.board.channels.values()] == [False, False, True]
    assert setup.board.channels["3"].voltage_v == 4.1
    assert all(setup.board.armed.values())


def test_a_channel_that_the_model_lacks_is_named(clock):
    with pytest.raises(ConfigError, match="channel of a DP711 must be at most 1"):
        scpi.ScpiDriver(rig(clock, "scpi", model="DP711").wire, {"channel": 2}).identify()


def test_an_owon_without_the_combined_query_infers_its_mode(clock):
    setup = ready(clock, "scpi")
    lose(setup, b"INFO?")
    setup.driver.set_setpoints(16.8, 1.0)
    setup.driver.set_output(True)
    assert setup.driver.read().regulation == "cc"
    setup.driver.set_setpoints(15.0, 1.0)
    assert setup.driver.read().regulation == "cv"
