import random

import numpy as np
import pytest

from chargedeck.battery.columns import Flag
from chargedeck.errors import InvalidInputError
from chargedeck.simulator.link import BoardLink
from chargedeck.simulator.replay import ReplayBoard
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver


def log(**columns):
    return {name: np.array(values, dtype=float) for name, values in columns.items()}


def played(columns, speed, pause_s=lambda interval_s: interval_s):
    now = [0.0]
    board = ReplayBoard(columns, speed, clock=lambda: now[0])
    driver = ChargedeckDriver(BoardLink(board), {})
    readings = []
    while not board.finished:
        now[0] += pause_s(board.interval_s)
        readings.append(driver.read())
    now[0] += board.interval_s
    return readings, driver.read()


def test_rows_come_out_as_they_were_measured_and_then_the_battery_rests():
    columns = log(
        time_s=[100, 101, 101, 102],
        voltage_v=[7.0, 7.1, 7.2, 7.3],
        current_a=[0.000012, 1, np.nan, -2],
        cell_1_v=[3.5, 3.5, 3.6, 3.6],
        cell_2_v=[3.5, 3.6, np.nan, 3.7],
        temperature_c=[20, 21, 22, 23],
    )
    readings, afterwards = played(columns, speed=1)
    assert [(r.clock_s, r.voltage_v, r.current_a, r.cell_voltages_v) for r in readings] == [
        (0, 7.0, 0.000012, (3.5, 3.5)),
        (1, 7.2, None, (3.6, None)),
        (2, 7.3, -2, (3.6, 3.7)),
    ]
    assert readings[0].temperatures_c == (20,)
    assert (afterwards.clock_s, afterwards.voltage_v, afterwards.current_a) == (3, 7.3, 0)


@pytest.mark.parametrize("speed", [40, 1000])
def test_stalls_lose_no_charge_even_from_a_pulsed_current(speed):
    time_s = np.arange(3000.0)
    columns = log(time_s=time_s, voltage_v=time_s * 0 + 3.3, current_a=2.0 * (time_s % 20 < 6))
    rng = random.Random(1)
    readings, _ = played(columns, speed, lambda due_s: 5.0 if rng.random() < 0.1 else due_s)
    clock_s = [reading.clock_s for reading in readings]
    assert clock_s[-1] == 2999
    assert max(np.diff(clock_s)) <= 1.5 * max(1, 0.02 * speed) + 1
    moved_as = np.trapezoid([reading.current_a for reading in readings], clock_s)
    assert moved_as == pytest.approx(np.trapezoid(columns["current_a"], time_s), rel=0.01)


def test_sparse_rows_are_joined_but_a_gap_is_not_filled_in():
    columns = log(
        time_s=[0, 2, 9000, 9002],
        voltage_v=[3.0, 3.2, 4.0, 4.2],
        current_a=[1, 1, 1, 1],
        flags=[0, 0, Flag.AFTER_GAP, 0],
    )
    readings, _ = played(columns, speed=1)
    assert [reading.clock_s for reading in readings] == [0, 1, 2, 9000, 9001, 9002]
    assert [reading.voltage_v for reading in readings] == [3.0, 3.1, 3.2, 4.0, 4.1, 4.2]


def test_a_log_of_one_moment_is_refused():
    with pytest.raises(InvalidInputError, match="two rows"):
        ReplayBoard(log(time_s=[5, 5], voltage_v=[3, 3], current_a=[0, 0]), 1)
