"""The Thevenin model. Without pairs it is the internal-resistance model.

    v = OCV(soc + Σ lag_k·x_k/Q) + M(soc)·h + R0(soc)·i + Σ R_k(soc)·x_k

`i` is positive when charging, `x_k` is `i` through pair k's low-pass, and `h` runs from −1 on the
discharge branch to 1 on the charge branch.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chargedeck.battery.cells.parts import MAX_PAIRS, Chemistry, coldness
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.battery.columns import Array

# How far a real cell's rested voltage lies from a curve that was not fitted to it.
UNFITTED_ERROR_V: dict[Chemistry, float] = {
    "li-ion": 0.035,
    "lfp": 0.012,
    "nimh": 0.025,
    "lead-acid": 0.025,
}
# No cell repeats its own fit better than this: in voltage, and in where its curve bends.
LEAST_ERROR_V = 0.004
FITTED_ERROR_SOC = 0.004
UNFITTED_ERROR_SOC = 0.015

_GRID = np.linspace(0.0, 1.0, 501)
_FULL_SOC = 0.995
_FULL_MARGIN_V = 0.015


@dataclass(slots=True)
class Terms:
    """The model's parts at some states of charge and temperatures."""

    hysteresis_v: Array
    r0_ohm: Array
    # These two have a last axis of pairs.
    pairs_ohm: Array
    lags_soc_per_a: Array
    error_v: Array


class CellModel:
    """A profile as arrays, for many cells at once. Absent pairs have no resistance."""

    def __init__(self, profile: CellProfile) -> None:
        self.profile = profile
        circuit, ocv = profile.circuit, profile.ocv
        self.fitted = bool(circuit.error_v)
        absent = MAX_PAIRS - len(circuit.pairs)
        self.taus_s = tuple(pair.tau_s for pair in circuit.pairs) + (1.0,) * absent
        lags_s = np.array([pair.lag_s for pair in circuit.pairs] + [0.0] * absent)
        self._lags_soc_per_a = lags_s / (3600 * profile.capacity_ah)
        self._soc = np.array([-0.05, *ocv.soc, 1.05])
        self._ocv_v = profile.ocv_v(self._soc)
        grid_v = self.ocv_v(_GRID)
        self._energy_v = np.append(0.0, np.cumsum((grid_v[1:] + grid_v[:-1]) / 2 * np.diff(_GRID)))
        hysteresis_v = np.interp(_GRID, ocv.soc, ocv.hysteresis_v or np.zeros(len(ocv.soc)))
        resistances = [circuit.r0_ohm, *(pair.r_ohm for pair in circuit.pairs)]
        self._table = np.column_stack(
            [hysteresis_v, self._error_v()]
            + [np.interp(_GRID, circuit.soc, r_ohm) for r_ohm in resistances]
            + [np.zeros_like(_GRID)] * absent
        )
        # A cell that holds this voltage at a small current is full.
        self.full_voltage_v = min(
            profile.limits.charge_voltage_v - _FULL_MARGIN_V,
            profile.ocv_v(_FULL_SOC) + float(hysteresis_v[-1]),
        )

    def _error_v(self) -> Array:
        circuit = self.profile.circuit
        if self.fitted:
            error_v = np.maximum(np.interp(_GRID, circuit.soc, circuit.error_v), LEAST_ERROR_V)
        else:
            error_v = np.full_like(_GRID, UNFITTED_ERROR_V[self.profile.chemistry])
        shift = FITTED_ERROR_SOC if self.fitted else UNFITTED_ERROR_SOC
        return np.hypot(error_v, (self.ocv_v(_GRID + shift) - self.ocv_v(_GRID - shift)) / 2)

    def ocv_v(self, soc: Array) -> Array:
        return np.interp(soc, self._soc, self._ocv_v)

    def soc_at(self, ocv_v: Array) -> Array:
        return np.interp(ocv_v, self._ocv_v, self._soc)

    def slope_v(self, soc: Array, reach: float = 0.02) -> Array:
        """Volts per unit of state of charge."""
        return (self.ocv_v(soc + reach) - self.ocv_v(soc - reach)) / (2 * reach)

    def energy_v(self, soc: Array) -> Array:
        """The energy held at `soc`, in Wh per Ah of capacity."""
        return np.interp(soc, _GRID, self._energy_v)

    def terms(self, soc: Array, temperature_c: Array) -> Terms:
        nearest = (soc * (len(_GRID) - 1) + 0.5).astype(np.intp)
        rows = self._table.take(nearest, axis=0, mode="clip")
        circuit, cold = self.profile.circuit, coldness(temperature_c)
        pair_factor = np.exp(circuit.pair_activation_k * cold)[..., None]
        return Terms(
            hysteresis_v=rows[..., 0],
            error_v=rows[..., 1],
            r0_ohm=rows[..., 2] * np.exp(circuit.activation_k * cold),
            pairs_ohm=rows[..., 3:] * pair_factor,
            lags_soc_per_a=self._lags_soc_per_a * pair_factor,
        )

    def voltage_v(
        self, soc: Array, current_a: Array, lagged_a: Array, branch: Array, temperature_c: Array
    ) -> Array:
        terms = self.terms(soc, temperature_c)
        voltage_v: Array = (
            self.ocv_v(soc + np.vecdot(terms.lags_soc_per_a, lagged_a))
            + terms.hysteresis_v * branch
            + terms.r0_ohm * current_a
            + np.vecdot(terms.pairs_ohm, lagged_a)
        )
        return voltage_v


@lru_cache(maxsize=256)
def model_of(profile: CellProfile) -> CellModel:
    """Equal profiles share one model, which is what lets their stations share a batch."""
    return CellModel(profile)


def low_pass(time_s: Array, current_a: Array, tau_s: float) -> Array:
    """The exact response from rest, where each current flows in the interval ending at its row."""
    keep = np.exp(-np.diff(time_s, prepend=time_s[0]) / tau_s)
    lagged_a = (1 - keep) * current_a
    # A prefix scan: the recurrence takes log2(n) array passes, whatever the steps are.
    reach = 1
    while reach < len(lagged_a):
        lagged_a[reach:] += keep[reach:] * lagged_a[:-reach]
        keep[reach:] = keep[reach:] * keep[:-reach]
        reach *= 2
    return lagged_a


def hysteresis_branch(soc: Array, hysteresis_soc: float, start: float = 1.0) -> Array:
    """`h` along a log. It moves with the charge and stops at ±1, so brief reversals undo."""
    branch, branches = start, []
    for move in (np.diff(soc, prepend=soc[0]) * (2 / hysteresis_soc)).tolist():
        branch += move
        branch = 1.0 if branch > 1.0 else -1.0 if branch < -1.0 else branch
        branches.append(branch)
    return np.array(branches)
