import numpy as np
import pytest

from chargedeck.battery.incremental_capacity import incremental_capacity


def curves_of(voltage_v, current_a):
    return incremental_capacity(voltage_v, current_a, np.cumsum(current_a) / 3600)


def plateau_voltages(rows):
    """A cell that holds half its charge on a plateau at 3.7 V, read to 1 mV with noise."""
    grid_v = np.linspace(3.3, 4.1, 2000)
    share = (grid_v - 3.3) / 1.6 + 0.5 / (1 + np.exp((3.7 - grid_v) / 0.01))
    noise_v = np.random.default_rng(0).normal(0, 0.001, rows)
    return np.round(np.interp(np.linspace(0, 1, rows), share, grid_v) + noise_v, 3)


def test_the_peak_is_on_the_plateau_and_the_constant_voltage_tail_is_left_out():
    rising_v = plateau_voltages(3600)
    voltage_v = np.concatenate([rising_v, np.full(600, 4.1), rising_v[::-1] - 0.1])
    current_a = np.concatenate([np.full(3600, 2.0), np.linspace(2, 0, 600), np.full(3600, -2.0)])
    charge, discharge = curves_of(voltage_v, current_a)
    assert charge.voltage_v[charge.ah_per_v.argmax()] == pytest.approx(3.7, abs=0.005)
    assert charge.ah_per_v.max() == pytest.approx(2 * (1 / 1.6 + 0.5 / 0.04), rel=0.08)
    assert np.trapezoid(charge.ah_per_v, charge.voltage_v) == pytest.approx(2, rel=0.01)
    assert charge.ah_per_v[-1] < 2
    assert discharge.voltage_v[discharge.ah_per_v.argmin()] == pytest.approx(3.6, abs=0.005)


def test_a_varying_current_or_a_rest_gives_no_curve():
    voltage_v = plateau_voltages(1000)
    assert curves_of(voltage_v, np.random.default_rng(0).uniform(-5, -0.1, 1000)) == []
    assert curves_of(voltage_v, np.zeros(1000)) == []
