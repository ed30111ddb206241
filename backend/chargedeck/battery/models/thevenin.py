"""The Thevenin model. Without pairs it is the internal-resistance model.

    v = OCV(soc + Σ lag_k·x_k/Q) + M(soc)·h + R0(soc, T)·i + Σ R_k(soc, T)·s·asinh(x_k/s)

`i` is positive when charging, `x_k` is `i` through pair k's low-pass, and `h` runs from −1 on the
discharge branch to 1 on the charge branch. `s` is the saturation current. The lag acts only in a
discharge, and each pair has a resistance for either direction.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chargedeck.battery.cells.parts import MAX_PAIRS, Chemistry, coldness
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.battery.columns import Array

# How far real cells' rested voltages lie from their chemistry's typical curve, at empty, half and
# full. "Li-ion" spans NCA to LCO, which agree only near full.
UNFITTED_ERROR_V: dict[Chemistry, tuple[float, float, float]] = {
    "li-ion": (0.09, 0.055, 0.01),
    "lfp": (0.025, 0.015, 0.012),
    "nimh": (0.04, 0.03, 0.03),
    "lead-acid": (0.04, 0.03, 0.025),
}
# No cell repeats its own fit better than this: in voltage, and in where its curve bends.
LEAST_ERROR_V = 0.004
FITTED_ERROR_SOC = 0.018
UNFITTED_ERROR_SOC = 0.025
# Near empty, and from mid-range up.
UNFITTED_LOAD_ERROR = (1.0, 0.3)

USUAL_TAUS_S = (8.0, 80.0, 800.0)

_GRID = np.linspace(0.0, 1.0, 501)
_FULL_SOC = 0.995
_FULL_MARGIN_V = 0.015


@dataclass(slots=True)
class Terms:
    """The model's parts at some states of charge, temperatures and currents."""

    hysteresis_v: Array
    error_v: Array
    load_error: Array
    r0_ohm: Array
    # These two have a last axis of pairs: each one's voltage, and the surface's lead, per ampere.
    pairs_ohm: Array
    lags_soc_per_a: Array


class CellModel:
    """A profile as arrays, for many cells at once. Absent pairs have no resistance."""

    def __init__(self, profile: CellProfile) -> None:
        self.profile = profile
        circuit, ocv = profile.circuit, profile.ocv
        self.fitted_curve, self.fitted_load = bool(circuit.error_v), bool(circuit.load_error)
        absent = MAX_PAIRS - len(circuit.pairs)
        self.taus_s = (*(pair.tau_s for pair in circuit.pairs), *USUAL_TAUS_S[len(circuit.pairs) :])
        lags_s = np.array([pair.lag_s for pair in circuit.pairs] + [0.0] * absent)
        self._lags_soc_per_a = lags_s / (3600 * profile.capacity_ah)
        self._soc = np.array([-0.05, *ocv.soc, 1.05])
        self._ocv_v = profile.ocv_v(self._soc)
        grid_v = self.ocv_v(_GRID)
        self._energy_v = np.append(0.0, np.cumsum((grid_v[1:] + grid_v[:-1]) / 2 * np.diff(_GRID)))
        hysteresis_v = np.interp(_GRID, ocv.soc, ocv.hysteresis_v or np.zeros(len(ocv.soc)))
        none = [(0.0,) * len(circuit.soc)] * absent
        loaded = [
            circuit.load_error or tuple(np.interp(circuit.soc, (0.1, 0.4), UNFITTED_LOAD_ERROR)),
            circuit.r0_ohm,
            *[pair.r_ohm for pair in circuit.pairs] + none,
            *[pair.charge_r_ohm or pair.r_ohm for pair in circuit.pairs] + none,
        ]
        self._curve = np.column_stack([hysteresis_v, self._error_v()])
        self._loaded = np.column_stack([np.interp(_GRID, circuit.soc, table) for table in loaded])
        self._knee_a = circuit.saturation_c_rate * profile.capacity_ah
        # A cell that holds this voltage at a small current is full.
        self.full_voltage_v = min(
            profile.limits.charge_voltage_v - _FULL_MARGIN_V,
            profile.ocv_v(_FULL_SOC) + float(hysteresis_v[-1]),
        )

    def _error_v(self) -> Array:
        circuit = self.profile.circuit
        if self.fitted_curve:
            error_v = np.maximum(np.interp(_GRID, circuit.soc, circuit.error_v), LEAST_ERROR_V)
        else:
            error_v = np.interp(_GRID, (0, 0.5, 1), UNFITTED_ERROR_V[self.profile.chemistry])
        # Charge is counted from full, so an error in capacity moves the lower bends the most.
        shift = (FITTED_ERROR_SOC if self.fitted_curve else UNFITTED_ERROR_SOC) * (1.2 - _GRID)
        shifted_v = (self.ocv_v(_GRID + shift) - self.ocv_v(_GRID - shift)) / 2
        return np.asarray(np.hypot(error_v, shifted_v))

    def ocv_v(self, soc: Array) -> Array:
        return np.asarray(np.interp(soc, self._soc, self._ocv_v))

    def soc_at(self, ocv_v: Array) -> Array:
        return np.asarray(np.interp(ocv_v, self._ocv_v, self._soc))

    def slope_v(self, soc: Array, reach: float = 0.02) -> Array:
        """Volts per unit of state of charge."""
        return np.asarray((self.ocv_v(soc + reach) - self.ocv_v(soc - reach)) / (2 * reach))

    def energy_v(self, soc: Array) -> Array:
        """The energy held at `soc`, in Wh per Ah of capacity."""
        return np.asarray(np.interp(soc, _GRID, self._energy_v))

    def _loaded_at(self, soc: Array, cold: Array) -> Array:
        depth = (1 - soc) * np.exp(self.profile.circuit.depth_activation_k * cold)
        return _rows_at(self._loaded, 1 - depth)

    def r0_ohm(self, soc: Array, temperature_c: Array) -> Array:
        cold = coldness(temperature_c)
        factor: Array = np.exp(self.profile.circuit.activation_k * cold)
        return self._loaded_at(soc, cold)[..., 1] * factor

    def terms(self, soc: Array, temperature_c: Array, lagged_a: Array) -> Terms:
        circuit, cold = self.profile.circuit, coldness(temperature_c)
        curve = _rows_at(self._curve, soc)
        rows = self._loaded_at(soc, cold)
        pair_factor = np.exp(circuit.pair_activation_k * cold)[..., None]
        charging = lagged_a > 0
        pairs_ohm = np.where(charging, rows[..., 2 + MAX_PAIRS :], rows[..., 2 : 2 + MAX_PAIRS])
        return Terms(
            hysteresis_v=curve[..., 0],
            error_v=curve[..., 1],
            load_error=rows[..., 0],
            r0_ohm=rows[..., 1] * np.exp(circuit.activation_k * cold),
            pairs_ohm=pairs_ohm * pair_factor * saturation(lagged_a * pair_factor / self._knee_a),
            lags_soc_per_a=self._lags_soc_per_a * pair_factor * ~charging,
        )

    def run_v(self, time_s: Array, soc: Array, current_a: Array, temperature_c: Array) -> Array:
        """The voltage along a log that starts at rest after a charge."""
        lagged_a = np.stack([low_pass(time_s, current_a, tau_s) for tau_s in self.taus_s], axis=-1)
        branch = hysteresis_branch(soc, self.profile.circuit.hysteresis_soc)
        return self.voltage_v(soc, current_a, lagged_a, branch, temperature_c)

    def voltage_v(
        self, soc: Array, current_a: Array, lagged_a: Array, branch: Array, temperature_c: Array
    ) -> Array:
        terms = self.terms(soc, temperature_c, lagged_a)
        voltage_v: Array = (
            self.ocv_v(soc + np.vecdot(terms.lags_soc_per_a, lagged_a))
            + terms.hysteresis_v * branch
            + terms.r0_ohm * current_a
            + np.vecdot(terms.pairs_ohm, lagged_a)
        )
        return voltage_v


def _rows_at(table: Array, soc: Array) -> Array:
    rows: Array = table.take((soc * (len(_GRID) - 1) + 0.5).astype(np.intp), axis=0, mode="clip")
    return rows


@lru_cache(maxsize=256)
def model_of(profile: CellProfile) -> CellModel:
    """Equal profiles share one model, which is what lets their stations share a batch."""
    return CellModel(profile)


def saturation(drive: Array) -> Array:
    """asinh(x)/x: the Butler-Volmer law, by which resistance falls at high current."""
    size = np.abs(drive) + 1e-9
    share: Array = np.arcsinh(size) / size
    return share


def low_pass(time_s: Array, current_a: Array, tau_s: float) -> Array:
    """The exact response from rest, where each current flows in the interval ending at its row."""
    keep = np.exp(-np.diff(time_s, prepend=time_s[0]) / tau_s)
    lagged_a: Array = (1 - keep) * current_a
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
