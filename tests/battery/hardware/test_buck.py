from itertools import pairwise

import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.hardware.buck import Buck, BuckState, BuckSupply, reference_board
from chargedeck.battery.plant import Plant
from chargedeck_bridge.model import Outputs

BATTERY_V = 3.7


def sampled(buck, reference_a, start, periods, delayed=False):
    """The law runs once a period, and the converter in between."""
    states, waiting = [start], buck.duty(start.inductor_a, reference_a, BATTERY_V)
    for _ in range(periods):
        duty = buck.duty(states[-1].inductor_a, reference_a, BATTERY_V)
        if delayed:
            duty, waiting = waiting, duty
        states.append(buck.step(states[-1], duty, BATTERY_V, 1 / buck.loop_hz))
    return states


def ripple_a(states):
    currents_a = [state.inductor_a for state in states[-50:]]
    return max(currents_a) - min(currents_a)


@pytest.mark.parametrize("start", [(0.0, 3.7), (1.5, 3.7), (0.0, 5.0), (0.5, 4.4)])
def test_the_error_energy_never_rises(start):
    buck = Buck(gain=0.52, loop_hz=2e6)
    target = buck.settled(0.5, BATTERY_V)
    energies_j = [
        buck.error_energy_j(s, target) for s in sampled(buck, 0.5, BuckState(*start), 2000)
    ]
    assert all(after <= before + 1e-20 for before, after in pairwise(energies_j))
    assert energies_j[-1] < 1e-6 * energies_j[0]
    assert target.inductor_a == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(("input_v", "loop_gain", "stable"), [(10, 1.65, True), (14, 3.2, False)])
def test_the_published_gain_is_stable_only_under_a_loop_gain_of_two(input_v, loop_gain, stable):
    buck = Buck(input_v=input_v, gain=0.52)
    assert buck.loop_gain == pytest.approx(loop_gain, abs=0.04)
    assert (ripple_a(sampled(buck, 0.5, BuckState(0, BATTERY_V), 400)) < 1e-6) == stable


@pytest.mark.parametrize(("input_v", "loop_hz"), [(10, 45e3), (14, 45e3), (14, 5e3)])
def test_the_derived_gain_is_stable_with_a_sample_of_delay(input_v, loop_hz):
    buck = Buck(input_v=input_v, loop_hz=loop_hz)
    assert ripple_a(sampled(buck, 0.5, BuckState(0, BATTERY_V), 400, delayed=True)) < 1e-6


@pytest.mark.parametrize("reference_a", [0.1, 0.5, 8.0])
def test_the_steady_state_is_where_the_equations_settle(reference_a):
    buck = reference_board()
    end = sampled(buck, reference_a, BuckState(0, BATTERY_V), 1500)[-1]
    assert end == pytest.approx(buck.settled(reference_a, BATTERY_V), abs=1e-6)


def test_untrimmed_the_board_gives_430_ma_for_500_and_reports_its_duty():
    plant = Plant(make_pack("pkcell-icr18650-2600"), 0.5, supply=BuckSupply())
    assert plant.sample().duty == 0.0
    plant.apply(Outputs(charge=True, voltage_v=4.2, current_a=0.5))
    for _ in range(5):
        plant.step(1.0)
    assert plant.current_a == pytest.approx(0.43, abs=0.002)
    buck = plant.supply.buck
    behind_v = plant.voltage_v - buck.battery_ohm * plant.current_a
    by_the_law = buck.duty(buck.settled(0.5, behind_v).inductor_a, 0.5, behind_v)
    assert plant.sample().duty == pytest.approx(by_the_law, abs=0.001)
