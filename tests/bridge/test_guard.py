import math

import pytest
from msgspec.structs import replace

from chargedeck_bridge.guard import Guard
from chargedeck_bridge.model import ALL_OFF, BalanceCommand, Limits, Outputs, Sample
from chargedeck_bridge.wire import Directive
from tests.bridge.rig import CHARGE, FakeClock

LIMITS = Limits(
    max_voltage_v=17.0,
    max_current_a=2.0,
    max_discharge_current_a=3.0,
    max_cell_voltage_v=4.25,
    min_cell_voltage_v=2.5,
    max_temperature_c=45,
    min_temperature_c=0,
)
LOAD = Outputs(load=True, load_current_a=1.0)
SOUND = {
    "voltage_v": 15.2,
    "current_a": 1.0,
    "cell_voltages_v": (3.8, 3.8, 3.8, 3.8),
    "temperatures_c": (25.0, 24.0),
}


class Bed:
    def __init__(self, outputs=None, limits=LIMITS):
        self.clock = FakeClock(0.0)
        self.guard = Guard(limits, 10.0, self.clock)
        self.seq = 0
        self.observe()
        if outputs:
            assert self.submit(outputs) is None

    def observe(self, after_s=0.0, **values):
        self.clock.now += after_s
        self.seq += 1
        self.guard.observe(Sample(seq=self.seq, time=0, time_s=0, **SOUND | values))

    def submit(self, outputs, **fields):
        return self.guard.submit(
            Directive("s", 1, outputs=outputs, **{"judged": self.seq} | fields)
        )

    def at(self, moment):
        self.clock.now = moment
        self.guard.tick()
        return self.guard.outputs


@pytest.mark.parametrize("outputs", [CHARGE, LOAD, Outputs(balance=BalanceCommand(bleed=(1,)))])
def test_the_lease_runs_from_the_judged_sample_not_from_the_directive(outputs):
    bed = Bed()
    bed.clock.now = 7.0
    assert bed.submit(outputs) is None
    assert bed.at(9.999) != ALL_OFF
    assert bed.at(10.0) == ALL_OFF
    assert bed.guard.latch.code == "lease-lapsed"


def test_a_hung_supervisor_that_repeats_its_verdict_renews_nothing():
    bed = Bed(CHARGE)
    for _ in range(9):
        bed.observe(after_s=1)
        assert bed.submit(CHARGE, judged=1) is None
    assert bed.at(10.0) == ALL_OFF


def test_a_renewal_that_comes_after_the_lease_restarts_nothing():
    bed = Bed(CHARGE)
    bed.observe(after_s=9)
    bed.clock.now = 10.5
    assert bed.submit(CHARGE).code == "latched"
    assert bed.guard.outputs == ALL_OFF


@pytest.mark.parametrize("judged", [1, 0, 99])
def test_a_command_on_an_old_or_unknown_sample_has_expired_but_off_never_has(judged):
    bed = Bed()
    bed.observe(after_s=11)
    assert bed.submit(CHARGE, judged=judged).code == "expired"
    assert bed.submit(Outputs(charge_switch=True), judged=judged).code == "expired"
    assert bed.submit(CHARGE) is None
    assert bed.submit(ALL_OFF, judged=judged) is None
    assert bed.guard.outputs == ALL_OFF


def test_nothing_latches_when_nothing_was_on():
    bed = Bed(CHARGE)
    bed.submit(ALL_OFF)
    bed.observe(after_s=100, temperatures_c=(80.0,))
    assert bed.guard.latch is None
    assert not bed.guard.forcing_off


@pytest.mark.parametrize(
    ("outputs", "named"),
    [
        (replace(CHARGE, voltage_v=17.01), "max_voltage_v"),
        (replace(CHARGE, current_a=2.01), "max_current_a"),
        (replace(CHARGE, current_a=-1.0), "max_current_a"),
        (replace(CHARGE, current_a=math.nan), "max_current_a"),
        (replace(CHARGE, voltage_v=None), "both"),
        (replace(LOAD, load_current_a=3.5), "max_discharge_current_a"),
        (Outputs(balance=BalanceCommand(source=1, sink=2, duty=1.5)), "duty"),
    ],
)
def test_the_server_cannot_raise_a_limit_and_a_refusal_renews_nothing(outputs, named):
    bed = Bed(CHARGE)
    bed.observe(after_s=5)
    refusal = bed.submit(outputs)
    assert refusal.code == "limit"
    assert named in refusal.message
    assert bed.guard.outputs.current_a == 1.0
    assert bed.at(10.0) == ALL_OFF


def test_a_declared_drop_raises_the_chargers_limit_but_not_the_batterys():
    bed = Bed(replace(CHARGE, voltage_v=17.6), replace(LIMITS, max_drop_v=0.6))
    bed.observe(charger_voltage_v=17.6)
    assert bed.guard.latch is None
    bed.observe(voltage_v=17.2)
    assert "the battery reads 17.2 V" in bed.guard.latch.message


def test_trips_stay_within_the_limits_but_clear_of_the_setpoints():
    def trips(**fields):
        outputs = Bed(replace(CHARGE, **fields)).guard.outputs
        return outputs.trip_voltage_v, outputs.trip_current_a

    assert trips() == trips(trip_voltage_v=60.0, trip_current_a=6.0) == (17.0, 2.0)
    assert trips(trip_voltage_v=16.9, trip_current_a=1.2) == (16.9, 1.2)
    assert trips(voltage_v=17.0, current_a=2.0) == pytest.approx((17.085, 2.15))


@pytest.mark.parametrize(
    ("outputs", "values", "words"),
    [
        (CHARGE, {"voltage_v": 17.1}, "17.1 V, past the bridge's max_voltage_v of 17 V"),
        (CHARGE, {"charger_voltage_v": 18.0}, "the charger reads 18 V"),
        (CHARGE, {"cell_voltages_v": (3.8, 3.8, 4.26, None)}, "cell 3 reads 4.26 V"),
        (LOAD, {"cell_voltages_v": (2.4, 3.0, 3.0, 3.0)}, "min_cell_voltage_v"),
        (LOAD, {"temperatures_c": (25.0, 46.0)}, "temperature 2 reads 46 °C"),
        (CHARGE, {"temperatures_c": (-1.0, 3.0)}, "min_temperature_c"),
        (
            Outputs(balance=BalanceCommand(source=1, sink=2)),
            {"cell_voltages_v": (3.8, 4.3, 3.8, 3.8)},
            "cell 2",
        ),
    ],
)
def test_a_broken_limit_latches_at_once_and_keeps_it_from_starting(outputs, values, words):
    bed = Bed(outputs)
    bed.observe(**values)
    assert (bed.guard.outputs, bed.guard.forcing_off) == (ALL_OFF, True)
    assert words in bed.guard.latch.message
    idle = Bed()
    idle.observe(**values)
    assert words in idle.submit(outputs).message


@pytest.mark.parametrize("outputs", [LOAD, Outputs(balance=BalanceCommand(bleed=(2,)))])
def test_an_overcharged_cell_may_be_brought_down(outputs):
    bed = Bed(outputs)
    bed.observe(voltage_v=17.5, cell_voltages_v=(4.2, 4.4, 4.2, 4.2))
    assert bed.guard.latch is None


@pytest.mark.parametrize(
    "values",
    [
        {"current_a": 2.3},
        {"current_a": -3.4},
        {"charger_current_a": 13.5},
        {"voltage_v": 170.0, "suspect": ("voltage_v",)},
    ],
)
def test_a_spike_passes_and_a_lasting_fault_trips(values):
    bed = Bed(CHARGE)
    bed.observe(**values)
    bed.observe(charger_current_a=1.0)
    bed.observe(**values)
    assert bed.guard.latch is None
    bed.observe(**values)
    assert bed.guard.latch.code == "limit"


def test_a_charger_at_its_limit_may_read_a_little_over():
    bed = Bed(replace(CHARGE, voltage_v=17.0, current_a=2.0))
    for _ in range(3):
        bed.observe(voltage_v=17.03, current_a=2.04)
    assert bed.guard.latch is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"silent": ("jbd",)}, "no answer from jbd"),
        ({"cell_voltages_v": None}, "cell voltages"),
        ({"temperatures_c": (25.0, None)}, "temperatures"),
        ({"suspect": ("voltage_v",)}, "voltage"),
    ],
)
def test_a_lost_sensor_ends_the_lease_whatever_the_server_says(values, words):
    bed = Bed(CHARGE)
    for _ in range(9):
        bed.observe(after_s=1, **values)
        assert bed.submit(CHARGE) is None
    assert bed.at(10.0) == ALL_OFF
    assert bed.guard.latch.code == "sensor-lost"
    assert words in bed.guard.latch.message


def test_a_slow_sensor_is_not_a_lost_one():
    bed = Bed(CHARGE)
    for tenth in range(1, 300):
        bed.observe(after_s=0.1, **{} if tenth % 10 == 0 else {"temperatures_c": None})
        assert bed.submit(CHARGE) is None


def test_a_probe_that_was_removed_between_runs_is_not_missed():
    bed = Bed()
    for _ in range(12):
        bed.observe(after_s=1, temperatures_c=None)
    assert bed.submit(CHARGE) is None


def test_only_naming_a_latch_whose_off_is_confirmed_releases_it():
    bed = Bed(CHARGE)
    bed.guard.trip("limit", "first")
    bed.guard.trip("device", "second")
    latch = bed.guard.latch
    assert latch.message == "first"
    assert bed.submit(CHARGE, release=latch.id).code == "latched"
    bed.guard.confirm_off()
    assert bed.submit(ALL_OFF, confirm=True) is None
    assert bed.submit(CHARGE).code == "latched"
    assert bed.submit(CHARGE, release=latch.id + 1).code == "latched"
    assert bed.submit(replace(CHARGE, current_a=9.0), release=latch.id).code == "limit"
    assert bed.guard.latch is not None
    assert bed.submit(CHARGE, release=latch.id) is None
    bed.guard.trip("limit", "again")
    bed.guard.confirm_off()
    assert bed.submit(CHARGE, release=latch.id).code == "latched"


def test_a_station_without_limits_is_never_written_to():
    bed = Bed(limits=None)
    assert bed.submit(CHARGE).code == "read-only"
    assert bed.submit(Outputs(balancer_enabled=True)).code == "read-only"
    assert bed.submit(ALL_OFF, confirm=True) is None
    bed.observe(output_on=True, temperatures_c=(90.0,))
    assert bed.submit(ALL_OFF, confirm=True).code == "read-only"
    assert (bed.guard.outputs, bed.guard.forcing_off, bed.guard.latch) == (ALL_OFF, False, None)


def test_probes_of_two_slow_devices_need_not_arrive_together():
    bed = Bed(CHARGE)
    for second in range(30):
        bed.observe(after_s=1, temperatures_c=(25.0, None) if second % 2 else (None, 24.0))
        assert bed.submit(CHARGE) is None
