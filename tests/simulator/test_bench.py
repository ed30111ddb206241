import statistics

import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.plant import Plant
from chargedeck.errors import NotFoundError
from chargedeck.simulator.bench import Bench, simple_bench
from chargedeck.simulator.boards.registry import board_names, make_board
from chargedeck_bridge.drivers.registry import driver_names


def test_simulated_time_is_the_clock_times_the_speed_however_seldom_it_is_polled():
    now = [100.0]
    bench = Bench(simple_bench().plant, speed=40, clock=lambda: now[0])
    for moment in (100.1, 100.1, 103.0, 100_000.0):
        now[0] = moment
        bench.catch_up()
        assert bench.plant.time_s == pytest.approx((moment - 100) * 40)


def test_sensors_are_noisy_quantised_and_seeded():
    benches = [Bench(Plant(make_pack("btl24a360c", 4)), seed=1) for _ in range(2)]
    first, second = ([bench.cell_voltages_v()[0] for _ in range(200)] for bench in benches)
    assert first == second
    assert len(set(first)) > 1
    assert all(round(v, 3) == v for v in first)
    assert statistics.mean(first) == pytest.approx(benches[0].plant.cell_voltages_v[0], abs=2e-4)


def test_faults_change_the_readings_and_not_the_pack():
    bench = simple_bench()
    bench.faults.cell_voltages_v[2] = 0.0
    bench.faults.current_offset_a, bench.faults.invert_current = 0.1, True
    assert [v == 0 for v in bench.cell_voltages_v()] == [False, True, False, False]
    assert bench.current_a() == -0.1
    assert min(bench.plant.cell_voltages_v) > 3


def test_every_driver_has_a_board():
    assert board_names() == sorted(driver_names())
    with pytest.raises(NotFoundError, match="chargedeck"):
        make_board("toaster", simple_bench())
