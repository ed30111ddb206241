import json

import numpy as np
import pytest

from chargedeck.battery.cells.library import PRESETS, builtin_profile, builtin_profiles, make_pack
from chargedeck.battery.cells.profile import parse_profile
from chargedeck.errors import InvalidInputError, NotFoundError

PROFILES = list(builtin_profiles().values())


@pytest.mark.parametrize("profile", PROFILES, ids=lambda profile: profile.id)
def test_a_built_in_curve_has_its_knee_and_goes_on_past_both_ends(profile):
    ocv_v = profile.ocv_v
    assert ocv_v(1.0) - ocv_v(0.98) > ocv_v(0.51) - ocv_v(0.49)
    assert ocv_v(1.25) > profile.limits.max_voltage_v
    assert 0 == ocv_v(-5.0) < ocv_v(-0.01) < ocv_v(0.0)
    soc = np.array([-0.01, 0.0, 0.333, 1.0, 1.02])
    assert profile.soc_at(ocv_v(soc)) == pytest.approx(soc)
    assert ocv_v(soc) == pytest.approx([ocv_v(each) for each in soc.tolist()])
    assert parse_profile(profile.to_json()) == profile


def test_presets_restore_the_packs_that_the_cells_came_from():
    presets = {each.id: each for each in PRESETS}
    lfp, nimh = (make_pack(cell, presets[cell].series) for cell in ("btl24a360c", "spmx33007c3"))
    assert (lfp.nominal_voltage_v, lfp.capacity_ah) == (12.8, 6)
    assert (lfp.limits.charge_voltage_v, lfp.limits.max_voltage_v) == (14.4, 14.8)
    assert lfp.limits.max_discharge_current_a == 10
    assert (nimh.nominal_voltage_v, 7 * nimh.cell_resistance_ohm()) == pytest.approx((8.4, 0.1718))
    limits = builtin_profile("pkcell-icr18650-2600").limits
    assert (limits.charge_current_a, limits.max_charge_current_a) == (1.3, 2.6)
    assert (limits.cutoff_current_a, limits.max_discharge_current_a) == (0.026, 3.0)


def test_fitted_profiles_credit_their_measurements():
    assert "Kollmeyer" in builtin_profile("panasonic-18650pf").source
    assert "Kawakita de Souza" in builtin_profile("a123-26650").source


def test_a_capacity_scales_a_generic_cell_but_never_a_named_cells_limits():
    small, large = (make_pack("generic-lfp", capacity_ah=size) for size in (2, 100))
    assert large.limits.max_charge_current_a == 50 * small.limits.max_charge_current_a
    assert small.cell_resistance_ohm() == pytest.approx(50 * large.cell_resistance_ohm())
    mistyped = make_pack("pkcell-icr18650-2600", 2, 3, capacity_ah=2600)
    assert mistyped.limits.max_charge_current_a == pytest.approx(3 * 2.6)
    assert mistyped.limits.charge_voltage_v == 8.4


def test_a_pack_that_cannot_be_made_says_why():
    with pytest.raises(InvalidInputError, match="give one cell's capacity_ah"):
        make_pack("generic-li-ion")
    with pytest.raises(NotFoundError, match="generic-lfp"):
        make_pack("lfp")
    with pytest.raises(InvalidInputError, match="capacity_ah must be between"):
        make_pack("generic-li-ion", capacity_ah=float("nan"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_survives_a_windows_editor(encoding):
    text = PROFILES[0].to_json().replace("\n", "\r\n")
    assert parse_profile(text.encode(encoding)) == PROFILES[0]


@pytest.mark.parametrize(
    ("section", "change", "reason"),
    [
        (None, {"version": 2}, "upgrade Chargedeck"),
        (None, {"format": "other"}, "not a cell profile"),
        (None, {"capacity_ah": float("nan")}, "capacity_ah"),
        (None, {"capacity_mah": 1}, "capacity_mah"),
        (None, {"chemistry": "lfp"}, "at most 3.9 V"),
        (None, {"model": "shepherd"}, "needs its shepherd parameters"),
        ("limits", {"charge_voltage_v": 4.3}, "must not be above max_voltage_v"),
        ("limits", {"floor_voltage_v": 0.5}, "at least 2.0 V"),
        ("ocv", {"soc": [0, 1], "voltage_v": [4, 3], "hysteresis_v": []}, "must rise"),
        ("circuit", {"r0_ohm": [0.1]}, "one value for each soc"),
    ],
)
def test_a_wrong_profile_is_refused_with_the_reason(section, change, reason):
    document = json.loads(builtin_profile("generic-li-ion").to_json())
    (document[section] if section else document).update(change)
    with pytest.raises(InvalidInputError, match=reason):
        parse_profile(json.dumps(document))
