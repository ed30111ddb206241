import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.hardware.balancers import CellToCell, SwitchedCapacitor
from chargedeck.battery.hardware.bms import Bms
from chargedeck.battery.hardware.supply import Supply
from chargedeck.battery.plant import Plant
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.model import ALL_OFF, BalanceCommand, Outputs


def plant_of(chemistry="li-ion", soc=0.5, series=4, **parts):
    return Plant(make_pack(f"generic-{chemistry}", series, capacity_ah=2.5), soc, **parts)


def charge(plant, **changes):
    limits = plant.pack.limits
    usual = {"voltage_v": limits.charge_voltage_v, "current_a": limits.charge_current_a}
    plant.apply(Outputs(charge=True, **usual | changes))


def run(plant, seconds, dt_s=10.0):
    for _ in range(round(seconds / dt_s)):
        plant.step(dt_s)


@pytest.mark.parametrize("chemistry", ["li-ion", "lfp", "lead-acid"])
def test_long_steps_give_the_same_charge_as_short_ones_and_never_overshoot(chemistry):
    charged_ah = []
    for dt_s in (1.0, 30.0):
        plant = plant_of(chemistry, [0.85, 0.86, 0.85, 0.855])
        charge(plant)
        modes, currents_a = [], [plant.supply.current_a]
        while currents_a[-1] > plant.pack.limits.cutoff_current_a:
            plant.step(dt_s)
            assert plant.voltage_v <= plant.supply.voltage_v + 1e-5
            modes.append(plant.supply.regulation)
            currents_a.append(plant.current_a)
        assert modes == sorted(modes)
        assert set(modes) == {"cc", "cv"}
        charged_ah.append(plant.charged_ah)
    assert charged_ah[1] == pytest.approx(charged_ah[0], rel=0.02)


def test_each_cell_gains_the_same_charge_less_its_leak():
    plant = plant_of(soc=0.2, series=2, capacity_factors=[1.0, 0.8], leak_a=[0.0, 0.1])
    charge(plant, current_a=1.0)
    run(plant, 3600)
    assert plant.cells.soc == pytest.approx([0.2 + 1.0 / 2.5, 0.2 + 0.9 / 2.0])
    assert plant.charged_ah == pytest.approx(1.0)


def test_a_current_step_meets_each_cell_s_own_resistance_and_relaxes_afterwards():
    plant = plant_of(series=2, resistance_factors=[1.0, 3.0], ambient_c=25.0)
    rested_v = list(plant.cell_voltages_v)
    charge(plant, current_a=1.0)
    plant.step(0.0)
    r0_ohm = plant.pack.cell_resistance_ohm(0.5)
    assert plant.cell_voltages_v == pytest.approx([rested_v[0] + r0_ohm, rested_v[1] + 3 * r0_ohm])
    run(plant, 600)
    assert plant.temperature_c > 25.3
    plant.apply(ALL_OFF)
    plant.step(0.0)
    just_after_v = plant.voltage_v
    run(plant, 7200, 30.0)
    assert plant.voltage_v < just_after_v - 0.05
    assert plant.temperature_c == pytest.approx(25.0, abs=0.01)


def test_the_supply_regulates_at_its_own_terminals():
    plant = plant_of(soc=0.9, supply=Supply(lead_resistance_ohm=0.1, diode_drop_v=0.4))
    charge(plant)
    plant.step(1.0)
    assert plant.supply.regulation == "cv"
    assert plant.voltage_v == pytest.approx(16.8 - 0.4 - 0.1 * plant.current_a, abs=1e-5)
    charge(plant, voltage_v=12.0)
    plant.step(1.0)
    assert plant.current_a == 0.0


def test_a_supply_trips_on_its_own_current():
    plant = plant_of(supply=Supply(gain=1.7, trip_current_a=1.5))
    charge(plant, current_a=1.0)
    run(plant, 20)
    assert (plant.supply.tripped, plant.supply.on, plant.current_a) == ("current", False, 0.0)


def test_full_nimh_warms_and_its_voltage_falls():
    plant = plant_of("nimh", 0.9)
    charge(plant)
    voltages_v = []
    for _ in range(60):
        plant.step(30.0)
        voltages_v.append(plant.voltage_v)
    assert max(voltages_v) - voltages_v[-1] > 4 * 0.01
    assert plant.temperature_c > 33


def test_lead_acid_keeps_drawing_a_small_float_current():
    plant = plant_of("lead-acid", 0.99)
    charge(plant, voltage_v=plant.pack.limits.float_voltage_v)
    run(plant, 6 * 3600, 30.0)
    assert 0.0002 < plant.current_a / 2.5 < 0.01


def test_the_bms_opens_on_one_cell_bleeds_it_and_closes_again():
    bms = Bms(overvoltage_v=3.65, undervoltage_v=2.4, bleed_a=0.06, bleed_start_v=3.4)
    plant = plant_of("lfp", [0.9, 0.9, 0.95, 0.9], bms=bms)
    charge(plant)
    run(plant, 600, 2.0)
    assert bms.history == ["cell-overvoltage"]
    sample = plant.sample()
    assert (sample.current_a, sample.charge_enabled, sample.balancing_cells) == (0.0, False, (3,))
    plant.apply(ALL_OFF)
    run(plant, 7200)
    assert bms.charge_enabled
    assert plant.balancer_loss_wh > 0


def test_the_bms_stops_a_discharge_at_its_first_empty_cell():
    plant = plant_of(soc=[0.05, 0.2, 0.2, 0.2], bms=Bms(overvoltage_v=4.25, undervoltage_v=2.8))
    plant.apply(Outputs(load=True))
    plant.step(1.0)
    assert plant.current_a == pytest.approx(-0.5, rel=0.1)
    run(plant, 3600)
    assert plant.bms.history[0] == "cell-undervoltage"
    assert plant.cells.soc[0] > -0.02


def test_a_commanded_balancer_moves_charge_only_while_commanded():
    plant = plant_of(soc=[0.5, 0.6, 0.4, 0.5], balancer=CellToCell())
    plant.apply(Outputs(balance=BalanceCommand(source=2, sink=3)))
    run(plant, 3600)
    plant.apply(ALL_OFF)
    run(plant, 3600)
    first, source, sink, last = plant.cells.soc
    assert (first, last) == (0.5, 0.5)
    assert 0.85 * (0.6 - source) < sink - 0.4 < 0.6 - source
    assert (0.6 - source) * 2.5 == pytest.approx(0.14, rel=0.05)


def test_a_self_running_balancer_follows_its_switch():
    plant = plant_of(soc=[0.6, 0.4], series=2, balancer=SwitchedCapacitor())
    run(plant, 600)
    assert plant.cells.soc == [0.6, 0.4]
    plant.apply(Outputs(balancer_enabled=True))
    run(plant, 24 * 3600, 30.0)
    assert plant.cells.soc == pytest.approx([0.5, 0.5], abs=0.005)


def test_a_list_of_the_wrong_length_is_named():
    with pytest.raises(InvalidInputError, match="soc needs one value, or 4"):
        plant_of(soc=[0.5, 0.5])
