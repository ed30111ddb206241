"""CC-CV, its ramps and its end."""

import json
import math
from itertools import groupby, pairwise

import pytest

from chargedeck.battery.columns import Phase
from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.control.ramp import bezier
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.hardware.balancers import CellToCell
from chargedeck.battery.hardware.buck import BuckSupply, reference_board
from chargedeck.battery.hardware.supply import Supply
from chargedeck.errors import ConflictError, InvalidInputError
from chargedeck.simulator.scenarios import load_scenario
from chargedeck_bridge.model import ALL_OFF, Limits
from tests.battery.control.loops import Loop, charging, describe_station, make_loop, spoil, trace

COARSE = {"current_step_a": 0.01, "voltage_step_v": 0.01}


@pytest.mark.parametrize(("x", "y"), [(0.25, 0.078127), (0.5, 0.623047), (0.75, 0.980272)])
def test_bezier_curve(x, y):
    assert bezier(x) == pytest.approx(y, abs=1e-6)


def test_deeply_discharged_pack_goes_through_every_phase():
    loop = make_loop([-0.005, 0.0, 0.005, 0.0], interval_s=10)
    loop.start(current_a=1.25, voltage_v=16.8, cutoff_current_a=0.1)
    seen = trace(loop, lambda: (loop.supervisor.phase, loop.plant.current_a))
    phases = [phase for phase, _ in groupby(phase for phase, _ in seen)]
    assert phases == [Phase.PRECHARGE, Phase.CC, Phase.CV, Phase.DONE]
    assert max(amps for phase, amps in seen if phase is Phase.PRECHARGE) <= 0.25
    assert (loop.ended.ended, loop.ended.end_reason) == ("finished", "cutoff-current")
    assert loop.ended.outputs is ALL_OFF
    assert loop.plant.soc_percent > 99
    assert loop.highest_cell_v < 4.205


@pytest.mark.parametrize("late_samples", [0, 2])
@pytest.mark.parametrize("interval_s", [0.2, 2, 20])
@pytest.mark.parametrize(("cell", "soc"), [("generic-li-ion", 0.93), ("generic-lfp", 0.97)])
def test_stable_at_any_pace(cell, soc, interval_s, late_samples):
    loop = make_loop(
        [soc, soc - 0.02, soc - 0.01],
        cell,
        3,
        interval_s=interval_s,
        late_samples=late_samples,
        can=COARSE,
        resistance_factors=[1.3, 0.8, 1.0],
    )
    loop.start(cutoff_current_a=0.4)
    loop.run()
    assert loop.ended.end_reason == "cutoff-current"
    assert loop.alarm_codes == []
    assert loop.highest_cell_v < loop.plant.pack.profile.limits.max_voltage_v - 0.025


@pytest.mark.parametrize("plan", load_scenario("demo"), ids=lambda plan: plan.id)
def test_demo_charges_survive_a_server_that_keeps_stalling(plan):
    plant = plan.plant(plan.pack)
    loop = Loop(plant, describe_station(plant, 8, plan.limits, lease_s=40))
    loop.start(**plan.program)
    while loop.supervisor.state == "running":
        loop.stalled = True
        loop.wait(240)
        loop.stalled = False
        loop.run(200)
    assert loop.ended.end_reason == "cutoff-current"
    assert loop.alarm_codes == []
    assert loop.highest_cell_v < plan.pack.profile.limits.max_voltage_v


@pytest.mark.parametrize("interval_s", [0.2, 20])
def test_soft_start_takes_several_samples(interval_s):
    loop = make_loop(interval_s=interval_s)
    first_a = loop.start(current_a=2.0).outputs.current_a
    amps = [first_a, *trace(loop, lambda: loop.supervisor.outputs.current_a, 10 + 6 * interval_s)]
    assert 0 < first_a < 0.1
    assert amps == sorted(amps)
    assert len(set(amps)) >= 4
    assert amps[-1] == 2.0


def test_outputs_stay_the_same_object_while_nothing_changes():
    loop = charging()
    assert {id(o) for o in trace(loop, lambda: loop.supervisor.outputs, 300)} == {
        id(loop.supervisor.outputs)
    }


def test_voltage_change_is_ramped_but_a_safety_cut_is_not():
    loop = charging(0.3, interval_s=0.5)
    volts = [loop.send(loop.supervisor.set_setpoints(voltage_v=15.6)).outputs.voltage_v]
    volts += trace(loop, lambda: loop.supervisor.outputs.voltage_v, 8)
    assert 16.7 < volts[0] < 16.8
    assert max(before - after for before, after in pairwise(volts)) < 0.35
    assert volts[-1] == 15.6
    spoil(loop, cell_voltages_v=(3.7, 3.7, 4.23, 3.7), voltage_v=15.33)
    loop.tick()
    assert not loop.supervisor.outputs.charge


@pytest.mark.parametrize("current_a", [1.01, 0.99, 1.05, 2.0, 0.2])
def test_first_step_of_a_change_shows_on_a_coarse_supply(current_a):
    loop = charging(can=COARSE)
    first_a = loop.send(loop.supervisor.set_setpoints(current_a=current_a)).outputs.current_a
    assert first_a != 1.0
    assert min(1.0, current_a) <= first_a <= max(1.0, current_a)
    assert first_a == round(first_a, 2)
    loop.wait(10)
    assert loop.plant.current_a == current_a
    assert loop.supervisor.targets == (current_a, 16.8)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"current_a": 2.1}, "2 A, the limit set by the bridge's max_current_a"),
        ({"current_a": -1.0}, "at least 0.001 A"),
        ({"current_a": math.nan}, "2 A"),
        ({"current_a": 1.5, "voltage_v": 16.9}, "16.8 V, the limit set by the battery's"),
        ({"voltage_v": math.inf}, "16.8 V"),
        ({}, "current_a, voltage_v or both"),
    ],
)
def test_refused_setpoint_names_the_limit_and_changes_nothing(change, named):
    loop = charging(limits=Limits(max_voltage_v=17, max_current_a=2))
    before = loop.supervisor.snapshot()
    with pytest.raises(InvalidInputError, match=named):
        loop.supervisor.set_setpoints(**change)
    assert loop.supervisor.snapshot() == before


def test_withdrawn_setpoint_does_not_come_back_with_a_resume():
    loop = charging()
    supervisor = loop.supervisor
    loop.send(supervisor.set_setpoints(current_a=2.0, voltage_v=16.4))
    loop.send(supervisor.interrupt("device", "the charger does not answer"))
    assert loop.send(supervisor.withdraw_setpoints(1.0, 16.8)).outputs is ALL_OFF
    loop.release(supervisor.resume())
    assert max(trace(loop, lambda: loop.plant.current_a, 20)) == 1.0
    assert supervisor.outputs.voltage_v == 16.8
    supervisor.stop()
    with pytest.raises(ConflictError):
        supervisor.withdraw_setpoints(1.0)


def test_pause_resume_and_stop():
    loop = charging()
    supervisor = loop.supervisor
    with pytest.raises(ConflictError):
        supervisor.resume()
    with pytest.raises(ConflictError):
        loop.start()
    assert loop.send(supervisor.pause()).outputs is ALL_OFF
    with pytest.raises(ConflictError):
        supervisor.set_setpoints(current_a=0.5)
    loop.wait(60)
    assert (supervisor.phase, loop.plant.current_a) == (Phase.PAUSED, 0)
    assert loop.release(supervisor.resume()).outputs.current_a < 0.1
    loop.wait(10)
    assert loop.plant.current_a == 1.0
    assert loop.send(supervisor.stop()).ended == "stopped"
    assert supervisor.stop().ended is None
    assert supervisor.outputs is ALL_OFF


def test_dip_in_constant_current_does_not_end_the_charge():
    loop = charging()
    loop.plant.supply.gain = 0.0
    loop.wait(20)
    loop.plant.supply.gain = 1.0
    loop.wait(120)
    assert (loop.supervisor.phase, loop.plant.current_a, loop.alarm_codes) == (Phase.CC, 1.0, [])


def test_brief_dip_in_constant_voltage_does_not_end_the_charge():
    loop = charging(0.98, series=1, current_a=2.0)
    assert loop.supervisor.phase is Phase.CV
    spoil(loop, current_a=0.01, charger_current_a=0.01)
    loop.wait(20)
    loop.tamper = None
    loop.wait(60)
    assert loop.supervisor.state == "running"


def test_highest_cell_overrides_the_packs_target():
    profile = make_loop().plant.pack.profile
    soc = [profile.soc_at(volts) for volts in (3.7, 3.7, 4.2, 4.2)]
    for kind in ("cc-cv", "cc", "cp-cv", "multi-stage", "pulse", "ct-cv", "bezier-taper"):
        loop = make_loop(soc, interval_s=5)
        loop.start(kind)
        loop.run(3600)
        assert loop.ended.ended == "finished", kind
        assert loop.highest_cell_v < 4.205, kind
    loop = make_loop(soc, interval_s=20)
    loop.start("storage")
    loop.run()
    assert loop.plant.charged_ah == 0
    assert max(loop.plant.cells.rested_voltages_v()) == pytest.approx(3.8, abs=0.03)


def test_no_chatter_about_the_limit():
    loop = make_loop(0.9, "generic-lfp", 2)
    loop.start(voltage_v=7.3)
    loop.wait(30)
    amps = [loop.supervisor.outputs.current_a]
    for index in range(60):
        cells_v = (3.649 if index % 2 else 3.651, 3.4 + index % 3 / 1000)
        volts = sum(cells_v)
        spoil(loop, cell_voltages_v=cells_v, voltage_v=volts, charger_voltage_v=volts)
        loop.tick()
        amps.append(loop.supervisor.outputs.current_a or 0.0)
    assert amps[1] < amps[0]
    assert amps == sorted(amps, reverse=True)
    loop.tamper = None
    recovery = [amps[-1], *trace(loop, lambda: loop.supervisor.outputs.current_a or 0.0, 60)]
    assert recovery[:3] == [amps[-1]] * 3
    assert all(after <= 1.3 * before + 0.003 for before, after in pairwise(recovery))
    assert recovery[-1] == amps[0]


@pytest.mark.parametrize(("parallel", "input_v", "current_a"), [(1, 10, 0.5), (2, 14, 1.0)])
def test_trim_brings_the_buck_charger_within_one_percent(parallel, input_v, current_a):
    supply = BuckSupply(buck=reference_board(input_v))
    loop = make_loop(0.3, "pkcell-icr18650-2600", 1, None, parallel=parallel, supply=supply)
    loop.start(current_a=current_a)
    amps = trace(loop, lambda: loop.plant.current_a, 600)
    assert amps[7] < 0.92 * current_a
    assert all(abs(value / current_a - 1) < 0.01 for value in amps[120:])
    assert max(amps) < 1.03 * current_a


@pytest.mark.parametrize(("gain", "limit_a", "set_a"), [(0.86, 0.55, 0.55), (0.72, 2, 0.625)])
def test_trim_is_bounded(gain, limit_a, set_a):
    limits = Limits(max_voltage_v=17, max_current_a=limit_a)
    loop = charging(current_a=0.5, supply=Supply(gain=gain), limits=limits)
    assert max(trace(loop, lambda: loop.supervisor.outputs.current_a, 200)) == set_a
    assert loop.refusals == []


def test_declared_diode_is_made_up_for():
    supply = Supply(diode_drop_v=0.6, lead_resistance_ohm=0.05)
    limits = Limits(max_voltage_v=4.25, max_current_a=2, max_drop_v=0.8)
    loop = make_loop(0.8, series=1, interval_s=5, supply=supply, limits=limits)
    loop.start()
    loop.run()
    assert (loop.ended.end_reason, loop.alarm_codes) == ("cutoff-current", [])
    assert loop.plant.soc_percent > 99
    assert loop.highest_cell_v < 4.21


def test_supply_that_cuts_off_by_itself_ends_the_charge_normally():
    loop = charging(0.96, series=1, interval_s=5)
    loop.run(until=lambda: loop.plant.current_a < 0.13)
    loop.send(loop.supervisor.stop())
    loop.start(cutoff_current_a=0.02)
    loop.run(until=lambda: loop.supervisor.phase is Phase.CV and loop.plant.current_a < 0.1)
    loop.wait(60)
    loop.obey = lambda _: loop.plant.apply(ALL_OFF)
    loop.run(120)
    assert (loop.ended.end_reason, loop.alarm_codes) == ("cutoff-current", [])


def test_restored_supervisor_decides_the_same():
    loop = make_loop([0.85, 0.93, 0.88, 0.9], interval_s=10, balancer=CellToCell())
    twin = Supervisor(loop.plant.pack, loop.station)
    twin.start(parse_program({"kind": "cc-cv"}), loop.sample)
    loop.start()
    while loop.supervisor.state == "running":
        stored = json.loads(json.dumps(twin.snapshot(), allow_nan=False))
        twin = Supervisor(loop.plant.pack, loop.station, snapshot=stored)
        loop.tick()
        assert twin.step(loop.sample).outputs == loop.supervisor.outputs
    assert twin.result() == loop.supervisor.result()


@pytest.mark.parametrize("change", [{"version": 99}, {"battery": "other"}, {"readings": 3}])
def test_snapshot_that_does_not_fit_leaves_everything_off(change):
    loop = charging()
    stored = loop.supervisor.snapshot() | change
    assert Supervisor(loop.plant.pack, loop.station, snapshot=stored).outputs is ALL_OFF


def test_only_time_s_counts_and_it_may_start_again():
    loop = charging()
    before_s = loop.supervisor.status().elapsed_s

    def new_stream_and_wrong_clock(sample):
        sample.time_s -= 25
        sample.time -= 3600

    loop.tamper = new_stream_and_wrong_clock
    loop.wait(20)
    assert loop.supervisor.status().elapsed_s - before_s == pytest.approx(20, abs=2)
    assert loop.alarm_codes == []
