import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.hardware_models import REFERENCE_DESIGNS, level_tiny_cells
from chargedeck.battery.hardware import sizing
from chargedeck.battery.hardware.balancers import (
    AdjacentInductor,
    CellToCell,
    CellToPack,
    PackToCell,
    Passive,
    SwitchedCapacitor,
)
from chargedeck.battery.hardware.inductor import InductorStage
from chargedeck_bridge.model import BalanceCommand

ALL = [Passive(), SwitchedCapacitor(), AdjacentInductor(), CellToPack(), PackToCell(), CellToCell()]


@pytest.mark.parametrize(
    ("design", "mean_v", "duration_s"),
    [
        ("cell to pack, duty 0.735", 3.025, 17.7),
        ("direct, duty 0.49", 3.045, 11.1),
        ("direct, variable duty", 3.048, 14.4),
    ],
)
def test_three_tiny_cells_end_at_the_computed_figures(design, mean_v, duration_s):
    ended_v, took_s = level_tiny_cells(REFERENCE_DESIGNS[design])
    assert ended_v == pytest.approx(mean_v, abs=0.0005)
    assert took_s == pytest.approx(duration_s, abs=0.1)


def test_variable_duty_ends_within_a_thousandth_of_the_mean():
    assert level_tiny_cells(CellToCell())[0] == pytest.approx(3.05, rel=0.001)


@pytest.mark.parametrize("balancer", [*ALL, CellToCell(fixed_duty=0.6)], ids=lambda b: b.name)
@given(st.lists(st.floats(1.0, 4.3), min_size=2, max_size=8))
def test_the_power_that_the_cells_lose_is_the_heat(balancer, voltages_v):
    flow = balancer.flow(voltages_v, balancer.choose(voltages_v))
    into_cells_w = sum(v * i for v, i in zip(voltages_v, flow.cell_currents_a, strict=True))
    assert flow.loss_w >= 0
    assert -into_cells_w == pytest.approx(flow.loss_w, abs=1e-9)


@pytest.mark.parametrize("duty", [0.2, 0.49, 0.6])
def test_the_averaged_inductor_agrees_with_the_switched_circuit(duty):
    stage, ticks, source_v, sink_v = InductorStage(), 1000, 3.35, 2.75
    dt_s, current_a = 1 / stage.frequency_hz / ticks, 0.0
    for _period in range(45):
        taken_a = given_a = 0.0
        for tick in range(round(stage.usable_share * ticks)):
            storing = tick < round(duty * ticks)
            across_v = (source_v if storing else -sink_v) - stage.resistance_ohm * current_a
            before_a, current_a = (
                current_a,
                max(current_a + across_v / stage.inductance_h * dt_s, 0),
            )
            taken_a += storing * (before_a + current_a) / 2 / ticks
            given_a += (not storing) * (before_a + current_a) / 2 / ticks
    moved = stage.transfer(source_v, sink_v, duty)
    assert (moved.source_a, moved.sink_a) == pytest.approx((taken_a, given_a), rel=0.003)


def test_a_commanded_duty_cannot_short_a_cell():
    flow = CellToCell().flow([4.0, 3.5], BalanceCommand(source=1, sink=2, duty=1.0))
    assert flow.current_a < 0.15


def test_switch_counts():
    assert [balancer.switch_count(4) for balancer in ALL] == [4, 12, 16, 10, 10, 16]


def test_sizing():
    assert sizing.snubber_capacitance_f(6.4e-3, 20e-6) == pytest.approx(1.58e-9, rel=0.003)
    assert sizing.inductance_h(4.2, 0.38 / 50e3, 0.08) == pytest.approx(400e-6, rel=0.003)
    assert InductorStage().balanced_duty(3.05, 3 * 3.05) == pytest.approx(0.735)
