"""The published comparison of the three observers, on a 7S NiMH pack with a straight-line curve."""

import numpy as np
import pytest

from chargedeck.battery.cells.library import builtin_profile, make_pack
from chargedeck.battery.cells.parts import OcvTable
from chargedeck.battery.estimators.observers import Adaptive, Luenberger, Reduced
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.battery.estimators.types import Measurement

SERIES, CHARGE_AS, CURRENT_A = 7, 1678, 1.43


def errors(method, times_s):
    line = OcvTable(soc=(0, 1), voltage_v=(7.606 / SERIES, (7.606 + 1.785) / SERIES))
    profile = builtin_profile("spmx33007c3").model_copy(update={"ocv": line})
    pack = make_pack(profile, SERIES, capacity_ah=CHARGE_AS / 3600)
    estimator = PackEstimator(pack, "it", initial_soc_percent=0, methods={"it": method})
    estimator.window.length_s = 0.0
    soc = 1 - CURRENT_A * times_s / CHARGE_AS
    rc_v = -0.067 * CURRENT_A * np.expm1(-times_s / (0.067 * 0.082))
    voltage_v = 7.606 + 1.785 * soc - rc_v - 0.1718 * CURRENT_A
    samples = map(Measurement, times_s.tolist(), [-CURRENT_A] * len(soc), voltage_v.tolist())
    return np.abs([estimator.step(sample).soc_percent / 100 for sample in samples] - soc)


# The published gains act on the pack's voltage, and ours on a cell's.
@pytest.mark.parametrize(
    ("method", "expected_ms"),
    [
        (Adaptive(soc_gain=1000 * SERIES**2), 0.2),
        (Luenberger(soc_gain=1000 * SERIES), 2.2),
        (Reduced(speed_up=2), 10.7),
    ],
)
def test_an_observer_converges_as_published(method, expected_ms):
    times_s = np.append(np.arange(1100) * 1e-5, 0.011 + np.arange(400) * 1e-4)
    error = errors(method, times_s)
    assert 1000 * times_s[np.argmax(error < 0.02)] == pytest.approx(expected_ms, abs=0.06)
    assert error[-1] < 1e-6
