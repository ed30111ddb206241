import msgspec
import numpy as np
import pytest

from chargedeck.battery.columns import Flag, Phase
from chargedeck.battery.summary import (
    MAX_ROWS_WITHOUT_CURRENT,
    MAX_STEPS,
    RunningSummary,
    Summary,
    summarize,
)

HOUR = 3600
CYCLE = [
    (0, 7.0, 0.0, 20.0, (3.4, 3.6), 10.0, Phase.REST.value, 1),
    (HOUR, 8.0, 2.0, 31.0, (3.95, 4.05), 90.0, Phase.CC.value, 2),
    (1.5 * HOUR, 7.5, -3.0, 28.0, (3.74, 3.76), 30.0, Phase.DISCHARGE.value, 3),
]


def summary_of(rows):
    running = RunningSummary()
    for row in rows:
        running.add(*row)
    return running


def test_a_charge_and_a_discharge():
    summary = Summary.model_validate(summary_of(CYCLE).result())
    assert (summary.charged_ah, summary.charged_wh) == (2, 16)
    assert (summary.discharged_ah, summary.discharged_wh) == (1.5, 11.25)
    assert (summary.peak_temperature_c, summary.peak_current_a) == (31, -3)
    assert (summary.start_spread_v, summary.end_spread_v) == pytest.approx((0.2, 0.02))
    steps = [(step.phase, step.duration_s, step.net_ah) for step in summary.steps]
    assert steps == [("rest", 0, 0), ("cc", HOUR, 2), ("discharge", HOUR / 2, -1.5)]


def test_a_restart_and_columns_give_the_same_result():
    restored = msgspec.json.decode(msgspec.json.encode(summary_of(CYCLE[:2])), type=RunningSummary)
    restored.add(*CYCLE[2])
    names = ("time_s", "voltage_v", "current_a", "temperature_c", "cell_1_v", "cell_2_v")
    names += ("soc_percent", "phase", "step")
    table = np.array([(*row[:4], *row[4], *row[5:]) for row in CYCLE])
    chunks = [dict(zip(names, part.T, strict=True)) for part in (table[:1], table[1:])]
    assert restored.result() == summarize(chunks) == summary_of(CYCLE).result()


def test_gaps_and_suspect_values_count_for_nothing():
    running = summary_of([(0, 4.0, 1.0, 20.0, (2.0, 2.0))])
    running.add(HOUR, 4.0, 1.0, flags=Flag.AFTER_GAP)
    running.add(2 * HOUR, 4.0, 50.0, flags=Flag.SUSPECT_CURRENT)
    doubts = Flag.SUSPECT_VOLTAGE | Flag.SUSPECT_TEMPERATURE | Flag.SUSPECT_CELLS
    running.add(3 * HOUR, 0.4, 1.0, 300.0, (0.0, 2.0), flags=doubts)
    running.add(3 * HOUR, None, None, None, (None, 2.0))
    assert (running.charged_ah, running.charged_wh, running.gap_s) == (1, 4, HOUR)
    assert (running.peak_current_a, running.peak_temperature_c, running.end_spread_v) == (1, 20, 0)


def test_a_slow_ammeter_is_counted_in_full_but_a_silent_one_is_not():
    slow = summary_of((tenth / 10, 4.0, None if tenth % 10 else 3.6) for tenth in range(101))
    assert slow.charged_ah == pytest.approx(0.01)
    end_s = MAX_ROWS_WITHOUT_CURRENT + 5
    silent = summary_of((s, 4.0, 3.6 if s in (0, end_s) else None) for s in range(end_s + 1))
    assert silent.charged_ah == pytest.approx(0.001)


def test_the_list_of_steps_is_bounded():
    running = summary_of((step, 4.0, 1.0, None, None, None, None, step) for step in range(999))
    assert len(running.result()["steps"]) == MAX_STEPS
