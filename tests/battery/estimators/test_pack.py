import json
import random
from dataclasses import replace

import numpy as np
import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.columns import Flag
from chargedeck.battery.estimators.offline import estimate_columns, measurements
from chargedeck.battery.estimators.pack import PackEstimator, step_many
from chargedeck.battery.estimators.time_to_full import time_to_full_s
from chargedeck.battery.estimators.types import ESTIMATORS, Measurement
from chargedeck.battery.health.report import measure_health
from chargedeck.errors import InvalidInputError
from tests.battery.recorder import Recorder

CELL = make_pack("panasonic-18650pf")
STRING = make_pack("panasonic-18650pf", 3)


def follow(estimator, columns):
    return [estimator.step(sample) for sample in measurements(columns)]


def resting(pack, socs, times_s, current_a=0.0):
    cells_v = [pack.profile.ocv_v(soc) for soc in socs]
    return [Measurement(time_s, current_a, None, cells_v, 25.0) for time_s in times_s]


def codes(estimates):
    return [correction.code for each in estimates for correction in each.corrections]


@pytest.mark.parametrize("step_s", [2.0, 30.0])
def test_every_estimator_that_reads_the_voltage_forgets_a_wrong_start(step_s):
    log = Recorder(CELL, 0.9, step_s).discharge(0.3, 3000)
    last = follow(PackEstimator(CELL, "coulomb", ESTIMATORS, 50), log.columns())[-1]
    assert last.soc_percent == pytest.approx(log.plant.soc_percent - 40, abs=0.1)
    assert last.beside == pytest.approx(dict.fromkeys(last.beside, log.plant.soc_percent), abs=2.5)
    assert len(last.beside) == 5


@pytest.mark.parametrize("chemistry", ["li-ion", "lfp", "nimh", "lead-acid"])
def test_a_generic_profile_follows_a_charge_within_its_stated_doubt(chemistry):
    pack = make_pack(f"generic-{chemistry}", 2, 2, 2.5)
    log = Recorder(pack, 0.2, 30).rest(60).charge(0.2)
    result = estimate_columns(PackEstimator(pack), log.columns())
    error = np.abs(result["soc_percent"] - log.true_percent)
    assert np.mean(error <= 2 * result["soc_std_percent"]) > 0.9
    assert result["soc_percent"][-1] > 99
    assert result["soc_std_percent"][-1] < result["soc_std_percent"][0] / 4


def test_the_lfp_plateau_is_reported_as_doubtful_and_the_li_ion_slope_is_not():
    lfp = make_pack("a123-26650")
    plateau = PackEstimator(lfp).step(*resting(lfp, [0.55], [0]))
    slope = PackEstimator(CELL).step(*resting(CELL, [0.7], [0]))
    assert 8 < plateau.soc_std_percent < 25
    assert slope.soc_std_percent < 4
    assert slope.soc_percent == pytest.approx(70, abs=2)


def test_the_pack_spans_from_its_first_empty_cell_to_its_first_full_one():
    pack = make_pack("panasonic-18650pf", 3, cell_capacities_ah=(3.0, 2.0, 3.0))
    estimate = PackEstimator(pack, "ocv").step(*resting(pack, [0.5, 0.4, 0.9], [0]))
    assert estimate.cell_soc_percent == pytest.approx([50, 40, 90])
    assert estimate.soc_percent == pytest.approx(100 * 0.8 / (0.8 + 0.3))
    assert estimate.remaining_wh == pytest.approx(0.8 * 3 * 3.65, rel=0.02)
    assert 65 < estimate.soe_percent < estimate.soc_percent


def test_balancing_currents_move_their_own_cells():
    estimator = PackEstimator(STRING, "coulomb", initial_soc_percent=50)
    for time_s in range(0, 3601, 5):
        last = estimator.step(Measurement(time_s, 0.0, balance_currents_a=(-0.3, 0.0, 0.15)))
    assert last.cell_soc_percent == pytest.approx([40, 50, 55], abs=0.02)


def test_a_loose_contact_is_learned_as_resistance_and_not_as_charge():
    log = Recorder(STRING, 0.6).rest(60).charge(0.5, 600).rest(120).charge(0.5, 600)
    columns = log.columns()
    columns["cell_2_v"] = columns["cell_2_v"] + 0.15 * columns["current_a"]
    last = follow(PackEstimator(STRING), columns)[-1]
    assert last.cell_resistances_ohm == pytest.approx([0.03, 0.18, 0.03], rel=0.2)
    assert last.cell_soc_percent == pytest.approx([log.plant.soc_percent] * 3, abs=3)


def test_a_counter_under_empty_is_anchored_without_a_leap_and_says_so():
    log = Recorder(CELL, 0.6).discharge(1.0, 1200).charge(1.0).rest(600)
    estimates = follow(PackEstimator(CELL, "coulomb", initial_soc_percent=10), log.columns())
    percent = np.array([each.soc_percent for each in estimates])
    assert (percent.min(), percent[-1]) == (0, 100)
    assert np.abs(np.diff(percent)).max() < 2.5
    assert codes(estimates) == ["soc-full"]


@pytest.mark.parametrize("name", ["kalman", "coulomb"])
def test_drawn_past_empty_and_filled_with_a_noisy_tail_reads_100(name):
    labelled = make_pack("generic-li-ion", capacity_ah=2.0)
    log = Recorder(labelled, 0.3, capacity_factors=1.3).rest(30).discharge(0.5).charge(1.0)
    columns = log.columns()
    columns["current_a"] = columns["current_a"] + np.random.default_rng(0).normal(
        0, 0.03, len(log.true_percent)
    )
    percent = estimate_columns(PackEstimator(labelled, name), columns)["soc_percent"]
    assert 0 <= percent.min() < 3
    assert percent.max() <= 100
    assert percent[-1] == pytest.approx(100, abs=0.1)


def test_days_of_sensor_offset_widen_the_doubt_until_a_full_charge_corrects_the_drift():
    pack = make_pack("generic-lfp", capacity_ah=100)
    log = Recorder(pack, 1.0, 30).rest(300).discharge(0.2, 7200)
    log.step_s = 600
    rest_from, rest_to = len(log.true_percent), len(log.rest(4 * 86400).true_percent) - 1
    log.step_s = 30
    columns = log.charge(0.2).rest(120).columns()
    columns["current_a"] = columns["current_a"] + 0.1
    result = estimate_columns(PackEstimator(pack, beside=["coulomb"]), columns)
    error, std = result["soc_percent"] - log.true_percent, result["soc_std_percent"]
    assert result["soc_coulomb_percent"][rest_to] - log.true_percent[rest_to] > 9
    assert abs(error[rest_to]) < min(7, 2 * std[rest_to])
    assert std[rest_to] > 1.5 * std[rest_from]
    assert abs(error[-1]) < 0.5
    assert std[-1] < 1


@pytest.mark.parametrize(("after_gap", "code"), [(True, "soc-gap"), (False, "soc-voltage")])
def test_a_battery_that_changed_unseen_is_found_again(after_gap, code):
    estimator = PackEstimator(CELL)
    for sample in resting(CELL, [0.9], range(0, 600, 10)):
        estimator.step(sample)
    later = resting(CELL, [0.35], range(7800 if after_gap else 600, 9600, 10)[:180])
    later[0].after_gap = after_gap
    estimates = [estimator.step(sample) for sample in later]
    assert estimates[30 if after_gap else -1].soc_percent == pytest.approx(35, abs=7)
    assert code in codes(estimates)


def test_nothing_is_counted_across_a_gap():
    columns = {
        "time_s": np.array([0.0, 10.0, 3610.0]),
        "current_a": np.full(3, 2.0),
        "flags": np.array([0.0, 0.0, Flag.AFTER_GAP]),
    }
    percent = estimate_columns(PackEstimator(CELL, "coulomb", (), 20), columns)["soc_percent"]
    assert percent[2] == percent[1] > percent[0]


def test_a_station_without_a_current_sensor_follows_the_voltage():
    log = Recorder(CELL, 0.9, 30).discharge(0.1, 5 * 3600)
    columns = {name: log.columns()[name] for name in ("time_s", "voltage_v")}
    last = follow(PackEstimator(CELL), columns)[-1]
    assert last.soc_percent == pytest.approx(log.plant.soc_percent, abs=8)


def test_nothing_is_claimed_before_a_believable_voltage():
    estimator = PackEstimator(STRING)
    for time_s, voltage_v in enumerate([None, 0.0, 0.3, 60.0]):
        assert estimator.step(Measurement(time_s, 0.0, voltage_v)).soc_percent is None
    assert estimator.step(Measurement(5, 0.0, 12.2)).soc_percent == pytest.approx(90, abs=3)


def test_an_open_sense_wire_does_not_empty_the_pack():
    estimator = PackEstimator(STRING)
    for sample in resting(STRING, [0.7] * 3, range(0, 900, 10)):
        sample.cell_voltages_v = [sample.cell_voltages_v[0], 0.0, None]
        last = estimator.step(sample)
    assert last.soc_percent == pytest.approx(70, abs=2)


def test_a_batch_gives_what_each_station_would_alone():
    packs = [STRING, CELL, make_pack("a123-26650"), STRING, make_pack("panasonic-18650pf", 3, 2)]
    logs = [
        Recorder(pack, 0.3 + 0.1 * index, 3.0 + index).charge(1.0, 500).columns()
        for index, pack in enumerate(packs)
    ]
    alone = [
        follow(PackEstimator(p, beside=ESTIMATORS), log) for p, log in zip(packs, logs, strict=True)
    ]
    estimators = [PackEstimator(pack, beside=ESTIMATORS) for pack in packs]
    for row, samples in enumerate(zip(*map(measurements, logs), strict=False)):
        together = step_many(list(zip(estimators, samples, strict=True)))
        for estimate, own in zip(together, alone, strict=True):
            assert estimate.cell_soc_percent == pytest.approx(own[row].cell_soc_percent)
            assert estimate.beside == pytest.approx(own[row].beside)


def test_an_estimate_survives_a_restart():
    pack = make_pack("a123-26650", 2)
    samples = list(measurements(Recorder(pack, 1.0, 3).rest(30).discharge(1.0, 1500).columns()))
    first, second = (PackEstimator(pack, beside=["coulomb"]) for _ in range(2))
    for sample in samples[:402]:
        first.step(sample)
    snapshot = json.loads(json.dumps(first.snapshot(), allow_nan=False))
    assert second.restore(snapshot)
    assert second.estimate().soc_percent == first.estimate().soc_percent
    for sample in samples[402:]:
        kept, restored = first.step(sample), second.step(sample)
    assert restored.soc_percent == pytest.approx(kept.soc_percent, abs=0.05)
    assert restored.beside == pytest.approx(kept.beside)

    assert not PackEstimator(STRING).restore(snapshot)
    assert not PackEstimator(pack).restore({"version": 1})
    measured_anew = PackEstimator(make_pack("a123-26650", 2, cell_capacities_ah=(1.2, 1.2)))
    assert measured_anew.restore(snapshot)
    assert measured_anew.step(samples[402]).soc_std_percent > 5 * kept.soc_std_percent


def test_a_snapshot_keeps_its_stored_names_and_one_with_fewer_still_restores():
    first = PackEstimator(CELL)
    first.step(*resting(CELL, [0.7], [0]))
    snapshot = json.loads(json.dumps(first.snapshot()))
    assert snapshot["summaries"].keys() == {"kalman"}
    del snapshot["history"]["at_full_percent"], snapshot["history"]["since_full_as"]
    second = PackEstimator(CELL)
    assert second.restore(snapshot)
    assert second.estimate() == first.estimate()


def taking_up(capacity, pack, log):
    """An estimator that followed `log`, as it is rebuilt when a capacity has been measured."""
    before = PackEstimator(pack, beside=["coulomb"])
    follow(before, log.columns())
    measured = replace(pack, cell_capacities_ah=tuple(capacity.cell_capacities_ah))
    after = PackEstimator(measured, beside=["coulomb"])
    assert after.restore(json.loads(json.dumps(before.snapshot())))
    return after


@pytest.mark.parametrize("factors", [[1.0], [1.0, 0.8, 1.0]])
def test_a_capacity_test_ends_on_empty_however_far_the_voltage_recovers(factors):
    pack = make_pack("pkcell-icr18650-2600", len(factors))
    log = Recorder(pack, 1.0, 20, capacity_factors=factors, resistance_factors=1.4)
    log.rest(120).discharge(0.5)
    assert log.plant.soc_percent > 5
    estimator = taking_up(measure_health(log.columns(), pack).capacity, pack, log)
    ended = len(log.true_percent)
    after = follow(estimator, {k: v[ended:] for k, v in log.rest(3600).columns().items()})
    assert max(each.soc_percent for each in after) < 1
    assert after[-1].beside["coulomb"] < 1
    lead_percent = [100 * (1 - min(factors) / factor) for factor in factors]
    assert after[-1].cell_soc_percent == pytest.approx(lead_percent, abs=6)


def test_a_capacity_measured_at_another_time_does_not_empty_the_pack():
    def from_full(seconds):
        return Recorder(CELL, 1.0, 20, capacity_factors=0.8).rest(120).discharge(0.5, seconds)

    log = from_full(2400)
    estimator = taking_up(measure_health(from_full(1e6).columns(), CELL).capacity, CELL, log)
    *_, sample = measurements(log.rest(20).columns())
    assert estimator.step(sample).soc_percent == pytest.approx(log.plant.soc_percent, abs=5)


@pytest.mark.parametrize("share", [1.0, 0.85, 0.7])
def test_the_doubt_widens_for_a_cell_under_its_profile_and_only_then(share):
    log = Recorder(CELL, 1.0, 20, capacity_factors=share).rest(120).discharge(0.5)
    result = estimate_columns(PackEstimator(CELL), log.columns())
    error, std = np.abs(result["soc_percent"] - log.true_percent), result["soc_std_percent"]
    assert np.mean(error <= 2 * std) > 0.9
    assert std.mean() < 2 + 1.5 * error.mean()


def wild_samples(seed):
    rng, time_s = random.Random(seed), 0.0

    def reading(usual):
        wild = rng.choice(
            [None, np.nan, np.inf, -np.inf, 0.0, -1e300, 1e300, rng.uniform(-500, 500)]
        )
        return wild if rng.random() < 0.3 else usual

    for _ in range(150):
        time_s += rng.choice([0, 1, 10, 10, 10, 600, -50, 1e6, 1e12])
        yield Measurement(
            np.nan if rng.random() < 0.02 else time_s,
            reading(rng.uniform(-20, 20)),
            reading(rng.uniform(6, 14)),
            rng.choice([None, [3.7] * 2, *[[reading(rng.uniform(2, 4.4)) for _ in range(3)]] * 4]),
            reading(rng.uniform(-50, 120)),
            after_gap=rng.random() < 0.1,
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_no_reading_breaks_an_estimator(seed):
    estimator = PackEstimator(STRING, beside=ESTIMATORS, initial_soc_percent=50)
    for sample in [Measurement(0.0), *wild_samples(seed)]:
        estimate = estimator.step(sample)
        percents = [estimate.soc_percent, estimate.soc_std_percent, estimate.soe_percent]
        percents += [*estimate.cell_soc_percent, *estimate.beside.values()]
        assert all(0 <= percent <= 100 for percent in percents)
    json.dumps(estimator.snapshot(), allow_nan=False)


def test_an_unknown_estimator_is_refused_with_the_choices():
    with pytest.raises(InvalidInputError, match="kalman, coulomb"):
        PackEstimator(CELL, "ekf")


@pytest.mark.parametrize("cell", ["pkcell-icr18650-2600", "btl24a360c", "panasonic-18650pf"])
def test_time_to_full_knows_the_tail(cell):
    pack = make_pack(cell, 2, 2)
    log = Recorder(pack, 0.2).charge(0.5)
    columns, limits = log.columns(), pack.limits
    left_s = columns["time_s"][-1] - columns["time_s"]
    setpoints = (0.5 * pack.capacity_ah, limits.charge_voltage_v, limits.cutoff_current_a)
    assert time_to_full_s(pack, 20, *setpoints) == pytest.approx(left_s[0], rel=0.06)
    row = np.argmax((columns["current_a"] < 0.6 * setpoints[0]) & (columns["time_s"] > 0))
    tail_s = time_to_full_s(pack, 50, *setpoints, present_current_a=columns["current_a"][row])
    assert tail_s == pytest.approx(left_s[row], rel=0.25, abs=60)
    assert time_to_full_s(pack, 50, *setpoints, present_current_a=0.0) == 0
    assert time_to_full_s(pack, 50, 0.0, *setpoints[1:]) is None
