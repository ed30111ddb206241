import numpy as np
import pytest

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.profile import parse_profile
from chargedeck.battery.columns import Flag
from chargedeck.battery.fitting.fit import FitPlan, fit_profile
from chargedeck.battery.fitting.logs import FitLog
from chargedeck.errors import InvalidInputError
from tests.battery.recorder import Recorder

PACK = make_pack("generic-li-ion", capacity_ah=2.0)
TRUTH = {"capacity_factors": 1.1, "resistance_factors": 1.5, "ambient_c": 25}


def plan(**changes):
    return FitPlan(**{"id": "mine", "name": "Mine", "chemistry": "li-ion"} | changes)


@pytest.fixture(scope="module")
def slow():
    """As a test program records it: it charges first."""
    log = Recorder(PACK, 0.7, 30, **TRUTH).charge().rest(1800)
    return log.discharge(0.05).rest(1800).charge(0.05).columns()


@pytest.fixture(scope="module")
def pulses():
    return Recorder(PACK, 1.0, 5, **TRUTH).rest(20).pulse_down().columns()


def test_a_fit_recovers_the_cell_that_made_the_logs(slow, pulses):
    fractions = []
    result = fit_profile(
        plan(), FitLog("slow", slow), [FitLog("pulses", pulses)], lambda f, _: fractions.append(f)
    )
    profile = parse_profile(result.profile.to_json())
    assert profile.capacity_ah == pytest.approx(2.2, rel=0.02)
    soc = np.linspace(0.2, 0.9, 8)
    assert profile.ocv_v(soc) == pytest.approx(PACK.profile.ocv_v(soc), abs=0.012)
    expected_ohm = 1.5 * PACK.profile.steady_resistance_ohm()
    assert profile.steady_resistance_ohm() == pytest.approx(expected_ohm, rel=0.2)
    assert [each.name for each in result.comparisons] == ["slow", "pulses"]
    shown = result.comparisons[1]
    assert shown.rmse_mv < 8
    assert np.abs(np.subtract(shown.measured_v, shown.modelled_v)).max() == pytest.approx(
        shown.max_error_mv / 1000, abs=2e-4
    )
    assert len(fractions) > 20
    assert fractions == sorted(fractions)
    assert result.notes == []


def test_samples_far_apart_give_a_usual_r0_and_say_that_it_was_not_measured(slow):
    log = Recorder(PACK, 1.0, 20, **TRUTH).rest(20).pulse_down()
    # Most rows are a second apart, but none of those at a step in the current.
    log.step_s = 1
    result = fit_profile(plan(), FitLog("slow", slow), [FitLog("pulses", log.rest(900).columns())])
    expected_ohm = 1.5 * PACK.profile.resistance_ohm()
    assert result.profile.resistance_ohm() == pytest.approx(expected_ohm, rel=0.15)
    assert any("R0 was not measured: samples 20 s apart" in note for note in result.notes)


def test_the_simpler_models_fit_too(slow, pulses):
    logs = FitLog("slow", slow), [FitLog("pulses", pulses)]
    resistance = fit_profile(plan(model="resistance"), *logs)
    assert resistance.profile.circuit.pairs == ()
    assert resistance.comparisons[1].median_error_mv < 25
    shepherd = fit_profile(plan(model="shepherd"), *logs)
    assert shepherd.profile.shepherd.r_ohm == pytest.approx(0.1, rel=0.3)
    assert shepherd.comparisons[1].median_error_mv < 25


def test_one_log_of_a_pack_improves_a_base_profile(slow, pulses):
    def as_3s2p(columns):
        scaled = {"voltage_v": 3 * columns["voltage_v"], "current_a": 2 * columns["current_a"]}
        return FitLog("pack", columns | scaled, 3, 2)

    base = make_pack("pkcell-icr18650-2600").profile
    curve_only = fit_profile(plan(base=base), as_3s2p(slow), [])
    assert curve_only.profile.capacity_ah == pytest.approx(2.2, rel=0.02)
    assert curve_only.profile.limits == base.limits
    assert "resistances were not fitted" in curve_only.notes[0]
    loaded = fit_profile(plan(base=curve_only.profile, model="resistance"), None, [as_3s2p(pulses)])
    assert loaded.profile.resistance_ohm() == pytest.approx(0.11, rel=0.25)


def rows(columns, kept):
    return {name: values[kept] for name, values in columns.items()}


def with_gap(columns):
    kept = rows(columns, np.r_[:300, 720 : len(columns["time_s"])])
    return kept | {"flags": (np.arange(len(kept["time_s"])) == 300) * float(Flag.AFTER_GAP)}


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda c: rows(c, slice(10)), "10 rows"),
        (lambda c: c | {"current_a": c["current_a"] * np.nan}, "0 rows"),
        (lambda c: c | {"current_a": -c["current_a"]}, "charging must be positive"),
        (lambda c: c | {"current_a": 0 * c["current_a"]}, "no discharge"),
        (lambda c: c | {"current_a": 1000 * c["current_a"]}, "the current's unit"),
        (lambda c: c | {"voltage_v": 4 * c["voltage_v"]}, r"series count \(4\?\)"),
        (lambda c: c | {"voltage_v": 0 * c["voltage_v"] + 4.1}, "never changes"),
        (lambda c: rows(c, slice(1000, None)), "start from a full cell"),
        (lambda c: rows(c, slice(6, 40)), "hardly changes"),
        (with_gap, "gap under load"),
    ],
)
def test_an_unfit_dynamic_log_is_refused_by_name_with_the_reason(slow, pulses, spoil, reason):
    with pytest.raises(InvalidInputError, match=f"bad.csv cannot be fitted: .*{reason}"):
        fit_profile(plan(), FitLog("slow", slow), [FitLog("bad.csv", spoil(pulses))])


def test_a_shepherd_fit_refuses_a_log_in_milliamperes(slow, pulses):
    bad = FitLog("bad.csv", pulses | {"current_a": 1000 * pulses["current_a"]})
    with pytest.raises(InvalidInputError, match="the current's unit"):
        fit_profile(plan(model="shepherd"), FitLog("slow", slow), [bad])


def test_an_unfit_slow_test_is_refused(slow, pulses):
    with pytest.raises(InvalidInputError, match="must run to empty"):
        fit_profile(plan(), FitLog("half", rows(slow, slice(1500))), [])
    with pytest.raises(InvalidInputError, match="hides the rested voltage"):
        fit_profile(plan(), FitLog("fast", pulses), [])
    with pytest.raises(InvalidInputError, match="not one lfp cell"):
        fit_profile(plan(chemistry="lfp"), FitLog("slow", slow), [])
