import math

import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.hardware.comparison import (
    ComparisonOptions,
    compare_balancers,
    starting_soc,
)
from chargedeck.errors import InvalidInputError

PACK = make_pack("generic-li-ion", 4, cell_capacities_ah=(2.5, 2.3, 2.5, 2.4), capacity_ah=2.5)
SOC = [0.5, 0.64, 0.43, 0.56]


def by_topology(pack=PACK, soc=SOC, **options):
    results = compare_balancers(pack, soc, ComparisonOptions(**options)).results
    return {result.topology: result for result in results}


def test_all_six_account_for_the_energy_that_the_cells_lost():
    results = by_topology()
    assert len(results) == 6
    for result in results.values():
        assert result.energy_lost_wh == pytest.approx(-result.stored_energy_change_wh, rel=0.001)
        assert result.time_s[-1] == result.duration_s
        assert {len(curve) for curve in result.cell_voltages_v} == {len(result.time_s)}
    assert results.pop("adjacent-inductor").energy_lost_wh > results["passive"].energy_lost_wh
    assert all(r.outcome == "level" and r.final_spread_v <= 0.02 for r in results.values())
    passive, direct = results["passive"], results["cell-to-cell"]
    assert passive.energy_lost_wh > 10 * direct.energy_lost_wh
    assert passive.usable_charge_ah <= 0.43 * 2.5
    assert direct.usable_charge_ah > 1.1 * passive.usable_charge_ah


def test_adjacent_inductors_drain_a_pack_of_equal_cells_without_levelling_it():
    pack = make_pack("generic-li-ion", 4, capacity_ah=2.5)
    assert by_topology(pack, [0.2, 0.34, 0.13, 0.26])["adjacent-inductor"].outcome == "drained"


def test_lfp_on_its_plateau_is_levelled_by_charge():
    passive = by_topology(make_pack("btl24a360c", 4), [0.6, 0.6, 0.65, 0.6])["passive"]
    bleed_a = 3.3 / 33
    assert passive.duration_s == pytest.approx((0.05 - 0.01) * 6 * 3600 / bleed_a, rel=0.02)


def test_a_level_pack_takes_no_time_and_a_limit_ends_the_run():
    assert {r.duration_s for r in by_topology(soc=[0.5] * 4).values()} == {0.0}
    limited = by_topology(time_limit_s=60).values()
    assert {(r.outcome, round(r.duration_s)) for r in limited} == {("unfinished", 60)}


def test_inductors_are_sized_for_a_peak_current():
    results = by_topology(peak_current_a=0.08, frequency_hz=50e3, dead_time_s=2e-7, time_limit_s=60)
    sized = [result.sizing for result in results.values() if result.sizing]
    assert [s.peak_current_a for s in sized] == pytest.approx([0.08] * 4, rel=0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cell_voltages_v": [3.7, 37.0, 3.7, 3.7]}, "cell 2 is at 37 V"),
        ({"cell_voltages_v": [math.nan] * 4}, "cell 1"),
        ({"cell_soc_percent": [50, 101, 50, 50]}, "0 to 100"),
        ({"cell_soc_percent": [50, 50]}, "4 cells in series, not 2"),
        ({}, "either"),
    ],
)
def test_a_wrong_start_is_explained(given, message):
    with pytest.raises(InvalidInputError, match=message):
        compare_balancers(PACK, starting_soc(PACK, **given))
