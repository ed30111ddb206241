"""Limits, failing sensors and failing devices. One cause gives one alarm."""

import pytest

from chargedeck.battery.columns import Phase
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.hardware.bms import Bms
from chargedeck.battery.hardware.supply import Supply
from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError
from chargedeck_bridge.model import ALL_OFF, Outputs
from tests.battery.control.loops import charging, make_loop, seconds_to_trip, spoil, trace

LEASE_AND_POLL_S = 11.3


def only_alarm(loop):
    loop.wait(120)
    (alarm,) = loop.supervisor.alarms()
    return alarm


@pytest.mark.parametrize(
    ("fields", "code", "cell", "value", "limit", "within_s"),
    [
        (
            {"cell_voltages_v": (3.8, 4.26, 3.8, 3.8), "voltage_v": 15.66},
            *("cell-overvoltage", 2, 4.26, 4.24, 2.4),
        ),
        (
            {"cell_voltages_v": (3.8, 3.8, 3.8, 1.5), "voltage_v": 12.9},
            *("cell-undervoltage", 4, 1.5, 2.0, 2.4),
        ),
        ({"current_a": 3.5, "charger_current_a": 3.5}, "charge-overcurrent", None, 3.5, 2.925, 2.4),
        ({"temperatures_c": (25.0, 47.0)}, "overtemperature", None, 47, 45, 3.6),
        ({"temperatures_c": (-3.0, 25.0)}, "undertemperature", None, -3, 0, 3.6),
    ],
)
def test_trip_names_cell_value_and_limit(fields, code, cell, value, limit, within_s):
    loop = charging()
    spoil(loop, **fields)
    assert seconds_to_trip(loop) <= within_s
    alarm = loop.supervisor.alarms()[0]
    assert (alarm.code, alarm.severity) == (code, "fault")
    assert (alarm.cell, alarm.value, alarm.limit) == (cell, value, limit)
    assert f"{value:g}" in alarm.message
    assert f"{limit:g}" in alarm.message
    assert loop.alarm_codes == [code]


@pytest.mark.parametrize(
    "fields",
    [
        {"cell_voltages_v": (3.8, 4.4, 3.8, 3.8), "voltage_v": 15.8},
        {"current_a": 3.5},
        {"temperatures_c": (85.0,)},
        {"voltage_v": 1.5, "suspect": ("voltage_v",)},
        {"cell_voltages_v": None, "temperatures_c": None, "voltage_v": None, "current_a": None},
    ],
)
def test_one_bad_sample_raises_nothing(fields):
    loop = charging()
    spoil(loop, **fields)
    loop.tick()
    loop.tamper = None
    loop.wait(150)
    assert (loop.supervisor.state, loop.alarm_codes) == ("running", [])
    assert loop.plant.current_a == 1.0


def test_warning_leaves_the_charge_on_and_latches():
    loop = charging(ambient_c=1.0)
    assert (loop.supervisor.state, loop.alarm_codes) == ("running", ["undertemperature"])
    loop.send(loop.supervisor.acknowledge())
    assert loop.supervisor.alarms()[0].acknowledged
    spoil(loop, temperatures_c=(2.5,))
    loop.wait(5)
    assert loop.supervisor.alarms() == []
    with pytest.raises(NotFoundError):
        loop.supervisor.acknowledge("undertemperature")


def test_fault_latches_until_a_person_resumes():
    loop = charging()
    spoil(loop, cell_voltages_v=(3.8, 4.26, 3.8, 3.8), voltage_v=15.66)
    seconds_to_trip(loop)
    with pytest.raises(ConflictError, match=r"cell 2 is at 4\.260 V"):
        loop.supervisor.resume()
    loop.tamper = None
    alarm = only_alarm(loop)
    assert (alarm.active, alarm.acknowledged) == (False, False)
    assert (loop.supervisor.phase, loop.plant.current_a) == (Phase.FAULT, 0)
    assert loop.release(loop.supervisor.resume()).outputs.charge
    assert loop.supervisor.alarms() == []


def test_watched_battery_gets_alarms_too():
    loop = make_loop()
    spoil(loop, cell_voltages_v=(3.8, 4.3, 3.8, 3.8), voltage_v=15.7)
    assert (only_alarm(loop).code, loop.supervisor.state) == ("cell-overvoltage", "idle")


@pytest.mark.parametrize("kind", ["cc-cv", "discharge"])
def test_hold_at_40_degrees_resumes_at_35(kind):
    loop = make_loop(ambient_c=39, interval_s=5)
    loop.start(kind)
    loop.plant.cells.ambient_c = 43
    loop.run(3600, until=lambda: loop.supervisor.phase is Phase.HOLD)
    assert loop.plant.temperature_c == pytest.approx(40, abs=0.3)
    assert loop.supervisor.outputs is ALL_OFF
    assert loop.supervisor.status().protection.held_for_temperature
    loop.plant.cells.ambient_c = 25
    loop.run(3600, until=lambda: loop.supervisor.phase is not Phase.HOLD)
    assert loop.plant.temperature_c == pytest.approx(35, abs=0.3)
    loop.wait(60)
    protection = loop.supervisor.status().protection
    assert (protection.charging, protection.discharging) == (kind == "cc-cv", kind == "discharge")
    assert loop.alarm_codes == []


def test_hold_is_settable_live_within_the_cells_limits():
    def hold_at(hold_c):
        protection = {"hold_temperature_c": hold_c, "resume_temperature_c": 15}
        return ControlSettings.model_validate({"protection": protection})

    loop = charging()
    with pytest.raises(InvalidInputError, match="at most 45 °C"):
        loop.supervisor.update_settings(hold_at(50))
    loop.send(loop.supervisor.update_settings(hold_at(20)))
    loop.wait(3)
    assert loop.supervisor.phase is Phase.HOLD


def test_fast_warming_trips_long_before_the_temperature_limit():
    loop = charging(ambient_c=10)
    loop.wait(90)
    loop.plant.cells.ambient_c = 85
    assert seconds_to_trip(loop) < 100
    assert loop.plant.temperature_c < 25
    assert loop.supervisor.alarms()[0].code == "temperature-rise"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"soc": [-0.01, 0.2, 0.2, 0.2], "leak_a": [0.25, 0, 0, 0]}, "precharge-timeout"),
        ({"leak_a": 1.0}, "charge-limit"),
        ({"soc": 0.98, "leak_a": 0.2}, "time-limit"),
        ({"settings": {"protection": {"time_limit_s": 600}}}, "time-limit"),
        ({"settings": {"protection": {"charge_limit_ah": 0.2}}}, "charge-limit"),
    ],
)
def test_backstop_ends_a_charge_that_cannot_end(options, reason):
    loop = make_loop(interval_s=20, **options)
    loop.start()
    loop.run()
    assert (loop.ended.ended, loop.ended.end_reason) == ("fault", reason)
    assert loop.alarm_codes == [reason]
    assert loop.ended.outputs is ALL_OFF


def test_raising_the_current_late_does_not_set_off_the_time_backstop():
    loop = charging(0.2, series=1, current_a=0.1, interval_s=60)
    loop.wait(8 * 3600)
    loop.send(loop.supervisor.set_setpoints(current_a=2.5))
    loop.run()
    assert loop.ended.end_reason == "cutoff-current"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"cell_voltages_v": None, "silent": ("jbd",)}, "No answer from jbd"),
        ({"cell_voltages_v": (3.8, 0.0, 3.8, 3.8)}, "Cell 2 reads an implausible 0 V"),
        ({"cell_voltages_v": (3.8, 3.8, None, 3.8)}, "Cell 3 gives no reading"),
        ({"voltage_v": 0.0}, "the pack reads 0.00 V"),
        ({"current_a": None}, "current"),
    ],
)
def test_lost_sensor_stops_the_charge_within_the_lease(fields, words):
    loop = charging()
    spoil(loop, **fields)
    assert seconds_to_trip(loop) < LEASE_AND_POLL_S
    alarm = only_alarm(loop)
    assert alarm.code == "sensor-lost"
    assert words in alarm.message
    with pytest.raises(ConflictError):
        loop.supervisor.resume()


def test_unplugged_probe_is_lost_not_cold():
    loop = charging()
    spoil(loop, temperatures_c=(-191.0,))
    assert seconds_to_trip(loop) < 17
    assert only_alarm(loop).code == "sensor-lost"


def test_slow_temperature_is_not_lost():
    loop = charging(interval_s=0.2)

    def every_tenth(sample):
        if sample.seq % 10:
            sample.temperatures_c = None

    loop.tamper = every_tenth
    loop.wait(40)
    assert (loop.supervisor.state, loop.alarm_codes) == ("running", [])


@pytest.mark.parametrize("whole_bms", [False, True])
def test_frozen_reading_is_found_before_the_cell_is_overcharged(whole_bms):
    loop = charging([0.6, 0.85, 0.6, 0.6], interval_s=4)
    then = loop.sample

    def freeze(sample):
        cells_v = sample.cell_voltages_v
        sample.cell_voltages_v = (cells_v[0], then.cell_voltages_v[1], *cells_v[2:])
        if whole_bms:
            sample.cell_voltages_v, sample.voltage_v = then.cell_voltages_v, then.voltage_v

    loop.tamper = freeze
    seconds_to_trip(loop, 3600)
    assert (loop.alarm_codes, loop.supervisor.alarms()[0].cell) == (["sensor-stuck"], 2)
    assert loop.highest_cell_v < 4.22
    loop.tick()
    with pytest.raises(ConflictError, match="cell 2 is stuck"):
        loop.supervisor.resume()


def test_server_death_switches_off_and_nothing_restarts():
    loop = charging()
    loop.stalled = True
    loop.wait(LEASE_AND_POLL_S)
    loop.tick()
    assert loop.plant.current_a == 0
    loop.stalled = False
    assert only_alarm(loop).code == "lease-lapsed"
    assert (loop.supervisor.state, loop.plant.current_a) == ("fault", 0)
    loop.release(loop.supervisor.resume())
    loop.wait(10)
    assert loop.plant.current_a == 1.0


@pytest.mark.parametrize(("reads_back", "within_s"), [(8.0, 6), (13.5, 12)])
def test_charger_that_ignores_its_setpoint(reads_back, within_s):
    loop = charging(capacity_ah=100, current_a=13.5)
    loop.obey = lambda outputs: loop.plant.supply.switch(outputs.charge)
    spoil(loop, set_current_a=reads_back)
    loop.send(loop.supervisor.set_setpoints(current_a=8.0))
    assert seconds_to_trip(loop) < within_s + 5
    alarm = only_alarm(loop)
    assert alarm.code == "command-ignored"
    assert "8 A was asked" in alarm.message
    assert "13.5" in alarm.message


def test_charger_that_will_not_switch_off():
    loop = charging()
    loop.obey = lambda _: None
    loop.send(loop.supervisor.stop())
    alarm = only_alarm(loop)
    assert alarm.code == "output-stuck"
    assert "by hand" in alarm.message


def _invert(loop):
    spoil(loop, current_a=-1.0)


def _bad_lead(loop):
    loop.plant.supply.lead_resistance_ohm = 1.0


def _bms_trips(loop):
    loop.plant.bms.max_charge_a = 0.5


def _supply_trips(loop):
    loop.obey = lambda _: loop.plant.apply(Outputs())
    spoil(loop, alarms=("overvoltage trip",))


def _fuse_blows(loop):
    loop.plant.supply.gain = 0.0


@pytest.mark.parametrize(
    ("failure", "code", "words", "within_s"),
    [
        (_invert, "meters-disagree", "invert_current", 11),
        (_bad_lead, "meters-disagree", "check the leads", 11),
        (_bms_trips, "bms-open", "charge-overcurrent", 3),
        (_supply_trips, "device-off", "overvoltage trip", 3),
        (_fuse_blows, "no-current", "fuse", 33),
    ],
)
def test_device_failure_raises_one_alarm(failure, code, words, within_s):
    loop = charging(bms=Bms(overvoltage_v=4.25, undervoltage_v=2.5))
    failure(loop)
    assert seconds_to_trip(loop) < within_s
    alarm = only_alarm(loop)
    assert (alarm.code, loop.alarm_codes) == (code, [code])
    assert words in alarm.message


def test_lead_that_comes_off_a_lone_supply_is_not_a_full_battery():
    loop = charging(series=1, can={"cell_count": 0})
    spoil(loop, voltage_v=4.2, current_a=0.0, regulation="cv", charger_current_a=None)
    seconds_to_trip(loop)
    assert loop.alarm_codes == ["no-current"]


def test_undeclared_diode_is_named():
    loop = make_loop(series=1, supply=Supply(diode_drop_v=0.7))
    loop.start()
    seconds_to_trip(loop)
    assert "max_drop_v" in only_alarm(loop).message


def test_old_trip_on_a_slow_supply_does_not_stop_a_new_charge():
    loop = make_loop(late_samples=3)

    def until_on(sample):
        sample.alarms = () if sample.output_on else ("overvoltage trip",)

    loop.tamper = until_on
    loop.start()
    assert set(trace(loop, lambda: loop.supervisor.state, 30)) == {"running"}
