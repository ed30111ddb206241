import numpy as np
import pytest

from benchmarks.measured_cells import read_test
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.columns import cell_voltage_names
from chargedeck.battery.health.report import assess, measure_health
from tests.battery.recorder import Recorder
from tests.support.needs import reference

CELL = make_pack("generic-li-ion", capacity_ah=3.5)


def capacity_test(pack, c_rate=0.2, **truth):
    log = Recorder(pack, truth.pop("soc", 0.6), **truth).rest(30).charge().rest(600)
    return measure_health(log.discharge(c_rate).rest(600).columns(), pack)


def test_capacity_agrees_with_nasas_over_a_cells_life():
    folder = reference("cells", "nasa_b0005")
    published = dict(np.loadtxt(folder / "capacity_by_cycle.tsv", skiprows=1, usecols=(0, 1)))
    pack, history = make_pack("generic-li-ion", capacity_ah=2.0), []
    for path in sorted(folder.glob("discharge_*.csv")):
        history.append(measure_health(read_test(path)[0], pack))
        capacity = history[-1].capacity
        assert capacity.capacity_ah == pytest.approx(published[int(path.stem[-3:])], rel=0.02)
        assert capacity.caveat is None
    assert len(history) == 12
    verdict = assess(history, pack)
    assert verdict.capacity_health_percent == pytest.approx(65, abs=2)
    assert verdict.resistance_health_percent < 100
    assert [finding.code for finding in verdict.findings] == ["under-label"]


@pytest.mark.parametrize(("name", "expected_ah"), [("new", 2.80), ("aged", 2.35)])
def test_a_discharge_that_begins_under_load_is_measured_with_a_caveat(name, expected_ah):
    columns, _ = read_test(reference("cells", "panasonic_18650pf", f"discharge_1c_{name}.csv"))
    capacity = measure_health(columns, make_pack("panasonic-18650pf")).capacity
    assert capacity.capacity_ah == pytest.approx(expected_ah, rel=0.01)
    assert "under load" in capacity.caveat


def test_resistance_is_the_voltage_step_over_the_current_step():
    columns = {
        "time_s": np.arange(4.0),
        "voltage_v": np.array([3.9109, 3.9109, 3.796, 3.796]),
        "current_a": np.array([0.4315, 0.4315, 0.0, 0.0]),
    }
    read_late = columns | {"voltage_v": np.array([3.9109, 3.9109, 3.9109, 3.796])}
    for log in (columns, read_late):
        health = measure_health(log, CELL)
        assert health.resistance.resistance_ohm == pytest.approx(0.266, abs=0.001)
        assert health.capacity is None


def test_a_cell_with_a_third_of_its_label_is_called_out():
    [finding] = assess([capacity_test(CELL, capacity_factors=1.161 / 3.5)], CELL).findings
    assert finding.code == "far-under-label"
    assert "about a third of the 3.5 Ah on its label" in finding.message


@pytest.mark.parametrize("cell", ["generic-li-ion", "generic-lfp"])
def test_the_weak_cell_is_named(cell):
    pack = make_pack(cell, 4, 1, 2.0)
    health = capacity_test(pack, soc=1.0, capacity_factors=[1, 1, 0.85, 1.02])
    assert health.capacity.cell_capacities_ah == pytest.approx([2, 2, 1.7, 2.04], rel=0.04)
    verdict = assess([health], pack)
    assert verdict.weak_cell == 3
    assert "Cell 3 is weak" in verdict.findings[-1].message


@pytest.mark.parametrize("missed_s", [120, 15000, -1], ids=["at the top", "near empty", "last"])
def test_one_missed_reading_of_the_cells_does_not_spoil_a_capacity_test(missed_s):
    pack = make_pack("generic-li-ion", 3, 1, 2.0)
    log = Recorder(pack, 1.0, 30, capacity_factors=[1, 0.85, 1]).rest(120).discharge(0.2).rest(600)
    columns = log.columns()
    for name in cell_voltage_names(columns):
        columns[name][missed_s // 30] = np.nan
    capacity = measure_health(columns, pack).capacity
    assert capacity.cell_capacities_ah == pytest.approx([2, 1.7, 2], rel=0.02)


def test_a_cell_that_is_only_out_of_balance_is_not_called_weak():
    pack = make_pack("generic-li-ion", 3, 1, 2.0)
    health = capacity_test(pack, soc=[0.6, 0.48, 0.6])
    assert health.capacity.capacity_ah < 1.8
    assert health.capacity.cell_capacities_ah == pytest.approx([2.0] * 3, rel=0.04)
    assert assess([health], pack).weak_cell is None


def test_a_high_resistance_names_its_cell_and_its_growth_is_reported():
    pack = make_pack("generic-li-ion", 3, 1, 2.0)
    history = [
        measure_health(
            Recorder(pack, 0.5, 1, resistance_factors=factors).charge(1, 20).rest(9).columns(), pack
        )
        for factors in (1, [1.1, 3, 1.1])
    ]
    verdict = assess(history, pack)
    assert verdict.weak_cell == 2
    assert [each.code for each in verdict.findings] == ["weak-resistance", "resistance-grown"]
    assert verdict.resistance_health_percent == pytest.approx(27, abs=3)


def test_a_partial_discharge_is_no_capacity():
    for soc, seconds in ((0.8, 1e6), (1.0, 9000)):
        columns = Recorder(CELL, soc, 30).rest(60).discharge(0.3, seconds).rest(60).columns()
        assert measure_health(columns, CELL).capacity is None
    assert measure_health(columns, make_pack("generic-li-ion", 4, 1, 3.5)) is None


def test_a_fast_or_cold_test_does_not_displace_a_fair_one():
    fair, fast, cold = capacity_test(CELL), capacity_test(CELL, 2), capacity_test(CELL, ambient_c=2)
    assert "2.0 C" in fast.capacity.caveat
    assert "cold" in cold.capacity.caveat
    assert assess([fair, fast, cold], CELL).capacity == fair.capacity
