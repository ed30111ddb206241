import numpy as np
import pytest

from chargedeck.battery.cells.library import builtin_profile
from chargedeck.battery.fitting.fit import FitPlan, profile_from_datasheet
from chargedeck.battery.models.shepherd import (
    DatasheetPoints,
    shepherd_from_points,
    shepherd_voltage_v,
)
from chargedeck.battery.models.thevenin import CellModel, hysteresis_branch, low_pass
from chargedeck.errors import InvalidInputError


def points(*values):
    names = ("full_voltage_v", "exponential_voltage_v", "nominal_voltage_v", "capacity_ah")
    names += ("exponential_ah", "nominal_ah", "resistance_ohm")
    return DatasheetPoints(current_a=0.7, **dict(zip(names, values, strict=True)))


PKCELL = points(3.8661, 3.6608, 2.9717, 2.4268, 0.4658, 2.3043, 0.25)
UNBRANDED = points(3.7634, 3.7048, 3.4018, 1.161, 0.0641, 0.9844, 0.37)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [(PKCELL, (3.84280, 0.011696, 0.19830)), (UNBRANDED, (3.98570, 0.029340, 0.03670))],
)
def test_three_points_give_the_published_shepherd_constants(curve, expected):
    model = shepherd_from_points(curve)
    assert (model.e0_v, model.k_ohm, model.a_v) == pytest.approx(expected, rel=2e-4)
    at_nominal_v = shepherd_voltage_v(model, np.array(curve.nominal_ah), -0.7, -0.7)
    assert at_nominal_v == pytest.approx(curve.nominal_voltage_v)


def test_shepherds_charge_has_no_pole_at_ninety_percent():
    model = shepherd_from_points(PKCELL)
    voltage_v = shepherd_voltage_v(model, np.linspace(2.0, 0.0, 201), 0.5, 0.5)
    assert 0 < np.diff(voltage_v).min() < np.diff(voltage_v).max() < 0.03


def test_the_lfp_packs_shepherd_model_tops_out_under_its_charge_voltage():
    model = builtin_profile("btl24a360c").shepherd
    assert 4 * shepherd_voltage_v(model, np.array(0.0), 0.0, 5.0) == pytest.approx(13.57)


def test_a_datasheet_profile_follows_its_equation_and_gains_the_knee():
    profile = profile_from_datasheet(FitPlan(id="a", name="A", chemistry="li-ion"), PKCELL).profile
    assert profile.ocv_v(1.0) == pytest.approx(4.19, abs=0.001)
    soc, amps = np.array([0.3, 0.5, 0.7]), np.array(-0.7)
    tables_v = CellModel(profile).voltage_v(soc, amps, np.full(3, amps), amps, np.array(25.0))
    equation_v = shepherd_voltage_v(profile.shepherd, (1 - soc) * profile.capacity_ah, amps, amps)
    assert tables_v == pytest.approx(equation_v, abs=0.001)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"nominal_ah": 2.5}, "nominal_ah < capacity_ah"),
        ({"nominal_voltage_v": 3.7}, "must fall"),
        ({"exponential_voltage_v": 3.866}, "no cell"),
        ({"resistance_ohm": 1.0}, "not one li-ion cell"),
    ],
)
def test_impossible_points_are_refused(change, reason):
    plan = FitPlan(id="a", name="A", chemistry="li-ion")
    with pytest.raises(InvalidInputError, match=reason):
        profile_from_datasheet(plan, PKCELL.model_copy(update=change))


@pytest.mark.parametrize("tau_s", [0.005, 30.0, 7200.0])
def test_an_rc_pair_is_exact_at_uneven_steps(tau_s):
    time_s = np.append(0.0, np.cumsum(np.random.default_rng(0).lognormal(0, 3, 300)))
    expected_a = -2 * np.expm1(-time_s / tau_s)
    assert low_pass(time_s, np.full(301, 2.0), tau_s) == pytest.approx(expected_a)


def test_a_brief_reversal_does_not_change_the_hysteresis_branch():
    branch = hysteresis_branch(np.array([1.0, 0.8, 0.81, 0.8, 0.95]), 0.1)
    assert branch == pytest.approx([1, -1, -0.8, -1, 1])
