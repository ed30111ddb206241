"""How readings become samples."""

from itertools import pairwise

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck_bridge.clock import SampleClock
from chargedeck_bridge.merging import within_bounds
from chargedeck_bridge.model import Reading, Sample
from chargedeck_bridge.plausibility import Plausibility
from chargedeck_bridge.spool import Stream
from tests.bridge.rig import LEASE_S, FakeClock, Rig


def test_the_bms_supplies_the_battery_and_the_charger_keeps_its_own_meter():
    rig = Rig("riden", "jbd").charging()
    rig.bench.faults.current_offset_a = 0.25
    rig.bench.advance(1)
    sample, info = rig.run(1).last, rig.described
    assert (sample.current_a, sample.charger_current_a) == (1.25, 1.0)
    assert (sample.output_on, sample.set_voltage_v, sample.charge_enabled) == (True, 16.8, True)
    assert info.sources["voltage_v"] == info.sources["cell_voltages_v"] == "jbd"
    can = info.capabilities
    assert (can.charger, can.bms, can.cell_count, can.temperature_count) == (True, True, 4, 3)
    assert [device.name for device in info.devices] == ["riden", "jbd"]


def test_a_balancing_flag_past_the_last_cell_does_not_reach_the_spool():
    # The server would refuse that sample on every connection, and so all that follow it.
    assert within_bounds(Reading(balancing_cells=(2, 32, 41))).balancing_cells == (2, 32)


def test_sources_can_be_chosen():
    chosen = '[station.sources]\ncurrent_a = "riden"\ntemperatures_c = "riden"'
    rig = Rig("riden", "jbd", extra=chosen).charging()
    rig.bench.faults.current_offset_a = 0.25
    rig.bench.advance(1)
    assert (rig.run(1).last.current_a, len(rig.last.temperatures_c)) == (1.0, 1)
    assert rig.described.sources["current_a"] == "riden"


def test_gain_and_offset_apply_to_each_channel():
    plain = Rig("jbd").run(0).last
    extra = (
        "gain = { voltage_v = 1.01, cell_voltages_v = 1.002, cell_2_v = 0.99 }\n"
        "offset = { current_a = 0.05, temperature_2_c = -1.5 }"
    )
    sample = Rig("jbd", extra=extra).run(0).last
    cell_v = plain.cell_voltages_v[0]
    assert sample.voltage_v == pytest.approx(plain.voltage_v * 1.01)
    assert sample.cell_voltages_v == pytest.approx(
        [cell_v * g for g in (1.002, 0.99, 1.002, 1.002)]
    )
    assert sample.current_a == 0.05
    assert sample.temperatures_c == (plain.temperatures_c[0], plain.temperatures_c[1] - 1.5)


def test_invert_current_makes_an_hour_at_2_a_read_2_ah_in():
    bench = simple_bench(capacity_ah=10, soc=0.2)
    bench.faults.invert_current = True
    bench.supply.voltage_v, bench.supply.current_a = 16.8, 2.0
    bench.supply.switch(True)
    bench.advance(1)
    rig = Rig("jbd", bench=bench, extra="invert_current = true").run(3600)
    steps = [b.current_a * (b.time_s - a.time_s) / 3600 for a, b in pairwise(rig.samples)]
    assert sum(steps) == pytest.approx(2.0)
    assert min(steps) > 0


@pytest.mark.parametrize("fault", ["muted", "stuck"])
def test_a_silent_device_leaves_its_values_out_and_the_others_on_time(fault):
    rig = Rig("riden", "jbd").run(1)
    setattr(rig.cables["jbd"], fault, True)
    rig.run(LEASE_S + 1)
    during = rig.samples[2:]
    assert [sample.time_s for sample in during] == list(range(2, 13))
    for sample in during:
        assert (sample.voltage_v, sample.current_a, sample.cell_voltages_v) == (None, None, None)
        assert sample.temperatures_c == (None, None, 23.0)
        assert sample.charger_voltage_v > 14
    assert rig.last.silent == ("jbd",)
    setattr(rig.cables["jbd"], fault, False)
    assert (rig.run(2).last.silent, len(rig.last.cell_voltages_v)) == ((), 4)


def test_a_slow_devices_reading_is_used_once():
    rig = Rig("riden", "jbd").run(0.5)
    for _ in range(4):
        rig.cables["jbd"].stuck = True
        rig.run(3)
        rig.cables["jbd"].stuck = False
        rig.run(0)
    later = rig.run(0.5).samples[1:]
    assert sum(sample.cell_voltages_v is not None for sample in later) <= 5
    assert sum(sample.output_on is not None for sample in later) == len(later) == 13
    assert not any(sample.silent for sample in later)


def test_a_slow_devices_alarm_stands_between_its_readings():
    rig = Rig("riden", "jbd")
    rig.bench.bms.overvoltage_v = 3.0
    rig.bench.advance(1)
    assert rig.run(1).last.alarms == ("cell overvoltage",)
    rig.cables["jbd"].stuck = True
    assert (rig.run(3).last.cell_voltages_v, rig.last.alarms) == (None, ("cell overvoltage",))
    rig.cables["jbd"].stuck, rig.bench.bms.overvoltage_v = False, 4.25
    assert rig.run(120).last.alarms == ()


def test_an_unplugged_port_is_reopened_with_back_off_and_the_gap_is_recorded(caplog):
    rig = Rig("jbd").run(1)
    cable = rig.cables["jbd"]
    cable.plugged = False
    rig.run(60)
    assert 25 < cable.opens < 35
    assert (rig.last.voltage_v, rig.last.silent) == (None, ("jbd",))
    [notice] = rig.last.notices
    assert (notice.device, notice.message) == ("jbd", "jbd: the port is unplugged")
    assert len(caplog.records) == 1
    cable.plugged = True
    assert rig.seconds_until(lambda: rig.last.voltage_v) <= 3


def test_a_device_that_comes_late_is_described():
    rig = Rig("riden", "jbd")
    rig.cables["jbd"].plugged = False
    assert rig.run(2).described.capabilities.cell_count == 0
    rig.cables["jbd"].plugged = True
    assert rig.run(4).described.capabilities.cell_count == 4
    assert rig.described.sources["voltage_v"] == "jbd"


def test_a_drivers_bug_is_a_silent_device_not_a_dead_bridge():
    rig = Rig("jbd").run(1)
    rig.cables["jbd"].read = lambda timeout_s: 1 / 0
    assert "ZeroDivisionError" in rig.run(1).last.notices[0].message
    del rig.cables["jbd"].read
    assert rig.run(5).last.voltage_v


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_wall_clock_moves_neither_time_s_nor_the_lease(step_s):
    rig = Rig("riden", "jbd").charging()
    before = rig.last
    rig.wall.now += step_s
    rig.run(1)
    assert rig.last.time_s - before.time_s == 1
    assert rig.last.time - before.time == 1 + step_s
    assert rig.bench.supply.on


def test_time_s_rises_for_extra_samples_and_across_a_restart_with_the_clock_set_back():
    rig = Rig("riden", "jbd").charging().stop().stop()
    stream = Stream("stream", rig.last.seq, (rig.last.time + 3600, rig.last.time_s))
    samples = rig.samples + Rig("riden", "jbd", stream=stream).run(2).samples
    assert [sample.seq for sample in samples] == list(range(1, len(samples) + 1))
    assert min(b.time_s - a.time_s for a, b in pairwise(samples)) == pytest.approx(0.001)


def test_time_s_runs_at_the_speed_and_counts_the_pause_of_a_restart():
    clock, wall = FakeClock(), FakeClock(5010.0)
    stamps = SampleClock(40, (5000.0, 100.0), clock, wall)
    assert stamps.stamp(clock.now) == (5010.0, 500.0)
    clock.now += 0.20004
    assert stamps.stamp(clock.now)[1] == 508.002


def test_time_s_can_follow_the_boards_own_clock():
    stamps = SampleClock(40, None, FakeClock(), FakeClock())
    times_s = [stamps.stamp_by_board(1000.0, s)[1] for s in (70, 72.5, None, 80, 0, 1)]
    assert times_s == [0, 2.5, 2.501, 10, 10.001, 11]


def suspects(*readings):
    plausibility = Plausibility()
    return [plausibility.suspects(Sample(seq=1, time=0, time_s=0, **r)) for r in readings]


def test_a_glitch_is_flagged_and_a_lasting_change_is_believed():
    volts = (27.0, 2.7, 27.0, 2.7, 2.7, 2.7)
    flagged = suspects(*({"voltage_v": v} for v in volts))
    assert flagged == [(), ("voltage_v",), (), ("voltage_v",), (), ()]
    degrees = suspects(*({"temperatures_c": (t,)} for t in (25.0, 85.0, 25.0, -127.0, -127.0)))
    assert [bool(found) for found in degrees] == [False, True, False, True, True]


@pytest.mark.parametrize(
    ("voltage_v", "cells", "expected"),
    [
        (0.0, (3.49,) * 14, ("voltage_v",)),
        (48.9, (3.49,) * 14, ()),
        (13.9, (3.49, 0.0, 3.49, 3.49), ("cell_voltages_v",)),
        (0.0, (3.6, 3.6, 0.0), ("cell_voltages_v", "voltage_v")),
        (12.0, (3.5, 1.5, 3.5, 3.5), ()),
        (14.0, (3.5, None, 3.5, 3.5), ()),
    ],
)
def test_cells_and_pack_are_held_against_each_other(voltage_v, cells, expected):
    assert suspects(*[{"voltage_v": voltage_v, "cell_voltages_v": cells}] * 3) == [expected] * 3


def test_a_flagged_value_is_still_in_the_sample():
    rig = Rig("jbd").run(1)
    rig.bench.faults.voltage_v = 0.0
    assert (rig.run(1).last.voltage_v, rig.last.suspect) == (0.0, ("voltage_v",))
