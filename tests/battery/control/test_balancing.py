"""The balancing supervisor, in its three modes."""

from itertools import groupby

import pytest
from msgspec.structs import replace

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.columns import Phase
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.hardware.balancers import (
    CellToCell,
    CellToPack,
    PackToCell,
    Passive,
    SwitchedCapacitor,
)
from chargedeck.battery.hardware.bms import Bms
from chargedeck_bridge.model import ALL_OFF
from tests.battery.control.loops import make_loop, rested_spread_v, seconds_to_trip, trace

APART = [0.5, 0.6, 0.52, 0.55]
CELL = make_pack("generic-li-ion", capacity_ah=2.0)


def at_rest(*voltages_v):
    return [CELL.profile.soc_at(volts) for volts in voltages_v]


def balancing(loop):
    return loop.supervisor.status().balancing


def set_live(loop, **changes):
    settings = ControlSettings.model_validate({"balancing": changes})
    return loop.send(loop.supervisor.update_settings(settings))


@pytest.mark.parametrize(
    ("hardware", "source", "sink", "bleeding", "words"),
    [
        (Passive, None, None, [2, 3, 4], "Bleeding cells 2, 3, 4"),
        (CellToPack, 2, 0, [], "from cell 2 to the pack"),
        (PackToCell, 0, 1, [], "from the pack to cell 1"),
        (CellToCell, 2, 1, [], "from cell 2 to cell 1"),
    ],
)
def test_commanded_balancer_levels_a_pack_without_charging(hardware, source, sink, bleeding, words):
    loop = make_loop(APART, interval_s=10, balancer=hardware())
    loop.start("balance")
    loop.wait(60)
    early = balancing(loop)
    assert (early.mode, early.active) == ("command", True)
    assert (early.source, early.sink, early.bleeding) == (source, sink, bleeding)
    assert words in early.sentence
    progress = trace(loop, lambda: balancing(loop).progress_percent)
    assert (loop.ended.end_reason, loop.ended.outputs) == ("level", ALL_OFF)
    assert rested_spread_v(loop) < 0.020
    assert loop.plant.charged_ah == 0
    assert progress[0] < 10 < progress[len(progress) // 2] < 90 < progress[-1]
    assert early.time_left_s == pytest.approx(loop.plant.time_s - 60, rel=0.3)
    moved_ah = [2.5 * (now - then) for now, then in zip(loop.plant.cells.soc, APART, strict=True)]
    assert balancing(loop).moved_ah == pytest.approx(moved_ah, abs=0.008)
    assert balancing(loop).energy_lost_wh == pytest.approx(loop.plant.balancer_loss_wh, rel=0.2)


def test_direct_transfer_uses_the_duty_that_the_voltages_call_for():
    loop = make_loop(at_rest(3.6, 3.9, 3.7, 3.7), balancer=CellToCell())
    loop.start("balance")
    loop.tick()
    assert loop.supervisor.outputs.balance.duty == pytest.approx(3.6 / (3.9 + 3.6), abs=0.002)


def test_self_running_balancer_is_switched_on_and_off():
    loop = make_loop(APART, interval_s=30, balancer=SwitchedCapacitor())
    loop.start("balance")
    loop.wait(3600)
    assert (balancing(loop).mode, loop.plant.balancer_enabled) == ("enable", True)
    predicted_s = balancing(loop).time_left_s
    assert balancing(loop).energy_lost_wh is None
    loop.run()
    assert 3600 < predicted_s == pytest.approx(loop.plant.time_s - 3600, rel=0.2)
    loop.wait(90)
    assert (loop.ended.end_reason, loop.plant.balancer_enabled) == ("level", False)
    assert rested_spread_v(loop) < 0.020
    assert loop.supervisor.outputs is ALL_OFF


def test_noise_does_not_flick_a_self_running_balancer():
    loop = make_loop([0.5, 0.535, 0.51, 0.52], interval_s=10, balancer=SwitchedCapacitor())
    loop.start("balance")
    switch = trace(loop, lambda: loop.plant.balancer_enabled)
    assert [on for on, _ in groupby(switch)] == [False, True, False]
    assert loop.ended.end_reason == "level"
    assert rested_spread_v(loop) < 0.020


@pytest.mark.parametrize(
    ("kind", "base_v", "current"),
    [("cc-cv", 3.6, "current_a"), ("discharge", 4.0, "discharge_current_a")],
)
def test_resistive_pack_ends_under_20_millivolts(kind, base_v, current):
    steady_ohm = CELL.profile.steady_resistance_ohm()
    loop = make_loop(
        at_rest(*(base_v + above_v for above_v in (0, 0.065, 0.02, 0.04))),
        capacity_ah=2.0,
        interval_s=10,
        resistance_factors=[ohm / steady_ohm for ohm in (0.59, 0.96, 0.70, 0.82)],
        balancer=CellToCell(),
    )
    loop.start(kind, **{current: 0.4})
    loop.run()
    assert (loop.ended.ended, loop.alarm_codes) == ("finished", [])
    assert rested_spread_v(loop) < 0.020
    assert loop.highest_cell_v < 4.225
    told = [event.code for event in loop.events if event.kind == "balancing"]
    assert told == ["balancing-started", "balancing-ended"] * (len(told) // 2)


def test_hysteresis_and_live_thresholds():
    loop = make_loop(at_rest(3.70, 3.74, 3.71, 3.72), interval_s=5, balancer=CellToCell())
    loop.start(current_a=0.1)
    assert not any(trace(loop, lambda: loop.supervisor.outputs.balance, 300))
    assert "under the 50 mV at which it starts" in balancing(loop).sentence
    set_live(loop, start_spread_v=0.03)
    loop.run(3600, until=lambda: rested_spread_v(loop) < 0.025)
    assert balancing(loop).active
    loop.wait(1800)
    assert 0.010 < rested_spread_v(loop) < 0.020
    assert not balancing(loop).active


@pytest.mark.parametrize("only_r0_differs", [False, True])
def test_resistance_alone_is_not_balanced(only_r0_differs):
    """Equal SOC, 5 and 15 mΩ, 10 A."""
    one_ohm = make_pack("generic-li-ion", capacity_ah=20).cell_resistance_ohm()
    factors = [0.005 / one_ohm, 1.0 if only_r0_differs else 0.015 / one_ohm]
    loop = make_loop(0.4, series=2, capacity_ah=20, resistance_factors=factors, balancer=Passive())

    def extra_drop(sample):
        low_v, high_v = sample.cell_voltages_v
        drop_v = (0.015 - one_ohm) * sample.current_a
        sample.cell_voltages_v = (low_v, high_v + drop_v)
        sample.voltage_v += drop_v

    loop.tamper = extra_drop if only_r0_differs else None
    loop.start(current_a=10)
    assert not any(trace(loop, lambda: loop.supervisor.outputs.balance, 1200))
    assert loop.sample.cell_voltages_v[1] - loop.sample.cell_voltages_v[0] > 0.09


def test_lfp_plateau_is_balanced_by_soc_only():
    loop = make_loop([0.4, 0.5, 0.45], "generic-lfp", 3, interval_s=10, balancer=CellToCell())
    loop.start(current_a=0.1)
    assert not any(trace(loop, lambda: loop.supervisor.outputs.balance, 600))
    assert "only near the top" in balancing(loop).sentence
    set_live(loop, criterion="soc")
    loop.wait(2 * 3600)
    assert max(loop.plant.cells.soc) - min(loop.plant.cells.soc) < 0.015


def test_charge_does_not_end_while_the_balancer_works():
    loop = make_loop([0.88, 0.99, 0.9, 0.9], interval_s=10, balancer=Passive())
    loop.start(cutoff_current_a=0.25)
    assert Phase.BALANCE in trace(loop, lambda: loop.supervisor.phase)
    assert loop.ended.end_reason == "cutoff-current"
    assert rested_spread_v(loop) < 0.020


EXITS = {
    "stop": lambda loop: loop.send(loop.supervisor.stop()),
    "pause": lambda loop: loop.send(loop.supervisor.pause()),
    "interrupt": lambda loop: loop.send(loop.supervisor.interrupt("database", "it is gone")),
    "settings": lambda loop: set_live(loop, enabled=False),
    "heat": lambda loop: setattr(loop.plant.cells, "temperature_c", 42.0),
}


@pytest.mark.parametrize("hardware", [Passive, SwitchedCapacitor])
@pytest.mark.parametrize("way_out", EXITS)
def test_every_exit_clears_the_balancer(hardware, way_out):
    loop = make_loop(APART, balancer=hardware())
    loop.start()
    loop.wait(20)
    assert loop.plant.flow.current_a > 0
    EXITS[way_out](loop)
    loop.wait(4)
    assert loop.plant.flow.current_a == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"soc": APART, "leak_a": [0.12, 0, 0, 0]}, "no progress"),
        ({"soc": [0.05, 0.3, 0.3, 0.3]}, "under the floor"),
        ({"soc": APART, "settings": {"balancing": {"time_limit_s": 600}}}, "time limit of 10 min"),
    ],
)
def test_balancing_gives_up(options, words):
    loop = make_loop(interval_s=10, balancer=Passive(), **options)
    loop.start("balance")
    loop.run(3600)
    (alarm,) = loop.supervisor.alarms()
    assert (loop.ended.end_reason, alarm.code, alarm.cell) == ("not-level", "not-level", 1)
    assert words in alarm.message
    assert loop.ended.outputs is ALL_OFF


def test_balancer_that_will_not_stop():
    loop = make_loop(APART, balancer=Passive())
    loop.start("balance")
    loop.wait(10)
    stuck = loop.plant.balance
    loop.obey = lambda outputs: loop.plant.apply(replace(outputs, balance=stuck))
    seconds_to_trip(loop)
    loop.wait(60)
    assert loop.alarm_codes == ["balancer-stuck"]


@pytest.mark.parametrize(
    ("bleed_a", "limit_s", "words"), [(0.06, 1800, "time limit"), (0.0, 36000, "does not bleed")]
)
def test_assist_ends_as_not_level(bleed_a, limit_s, words):
    loop = make_loop(
        [0.9, 0.95, 0.9, 0.9],
        "generic-lfp",
        capacity_ah=6,
        interval_s=10,
        bms=Bms(overvoltage_v=3.7, undervoltage_v=2.3, bleed_a=bleed_a, bleed_start_v=3.4),
        settings={"balancing": {"time_limit_s": limit_s}},
    )
    loop.start()
    loop.run(3600)
    assert (loop.ended.ended, loop.ended.end_reason) == ("finished", "not-level")
    assert words in loop.supervisor.alarms()[0].message
    assert loop.plant.bms.history == []


def test_a_transfer_that_waits_for_a_doubtful_reading_says_so():
    loop = make_loop([0.5, 0.6, 0.6, 0.6], interval_s=4, balancer=PackToCell())
    loop.start(current_a=1.0)
    loop.wait(300)
    assert "from the pack to cell 1" in balancing(loop).sentence
    stuck_v = loop.sample.cell_voltages_v[0]

    def freeze(sample):
        sample.cell_voltages_v = (stuck_v, *sample.cell_voltages_v[1:])

    loop.tamper = freeze
    seen = trace(loop, lambda: (balancing(loop), loop.supervisor.outputs.balance), 3600)
    waiting = [(shown.active, sent) for shown, sent in seen if "may be stuck" in shown.sentence]
    assert waiting[-1] == (False, None)
    assert loop.alarm_codes == ["sensor-stuck"]
