"""The five estimators that keep no covariance. A state's first entry is the state of charge."""

from dataclasses import dataclass

import numpy as np

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.method import Guess, Method
from chargedeck.battery.estimators.window import Frame
from chargedeck.battery.models.thevenin import CellModel

# How fast the observers forget an error in the state of charge.
SETTLING_S = 200.0
# Where the curve is flatter than this, in volts per unit of charge, they trust the count instead.
FLAT_SLOPE_V = 0.3
# The counter moves to a new anchor by this much a window, so that it never leaps.
ANCHOR_STEP_SOC = 0.02


def soc_from_voltage(model: CellModel, frame: Frame, near_soc: Array) -> Array:
    """Take off the overpotential, as it is at `near_soc`, and invert the curve."""
    terms = model.terms(near_soc, frame.temperature_c, frame.lagged_a)
    rested_v = (
        frame.voltage_v
        - terms.hysteresis_v * frame.branch
        - terms.r0_ohm * frame.current_a
        - np.vecdot(terms.pairs_ohm, frame.lagged_a)
    )
    lead_soc = np.vecdot(terms.lags_soc_per_a, frame.lagged_a)
    soc: Array = model.soc_at(rested_v) - lead_soc + frame.since_reading_soc
    return soc


def _first_soc(model: CellModel, frame: Frame) -> Array:
    soc = np.full_like(frame.voltage_v, 0.5)
    for _ in range(3):
        soc = np.clip(soc_from_voltage(model, frame, np.nan_to_num(soc, nan=0.5)), 0.0, 1.0)
    return soc


class _Simple(Method):
    shape = (2,)

    def start(self, model: CellModel, frame: Frame, guess: Guess | None) -> Array:
        state = np.zeros(frame.voltage_v.shape + self.shape)
        state[..., 0] = _first_soc(model, frame) if guess is None else guess.soc
        return state

    @staticmethod
    def _voltage_error_v(model: CellModel, frame: Frame, soc: Array) -> Array:
        """Measured less modelled; 0 for a cell that was not read."""
        modelled_v = model.voltage_v(
            soc - frame.since_reading_soc,
            frame.current_a,
            frame.lagged_a,
            frame.branch,
            frame.temperature_c,
        )
        return np.nan_to_num(frame.voltage_v - modelled_v)


class Coulomb(_Simple):
    """Counts charge, and re-anchors at a full charge. The second entry is the move still owed."""

    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        soc = np.clip(state[..., 0] + frame.moved_soc, 0.0, 1.0)
        owed = np.where(frame.is_full, 1 - soc, np.minimum(state[..., 1], 1 - soc))
        step = np.minimum(owed, ANCHOR_STEP_SOC)
        return np.stack([soc + step, owed - step], axis=-1)


class OcvInversion(_Simple):
    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        counted = state[..., 0] + frame.moved_soc
        soc = soc_from_voltage(model, frame, counted)
        state[..., 0] = np.clip(np.where(np.isnan(soc), counted, soc), 0.0, 1.0)
        return state


@dataclass(frozen=True)
class Luenberger(_Simple):
    """The model, plus `l1·e` on the state of charge and `l2·e` on the RC voltage.

    The second entry is what has been added to the RC voltage. Without `soc_gain`, l1 follows the
    curve's slope and the step, so that no step can overshoot.
    """

    soc_gain: float | None = None
    rc_gain: float = 0.004

    def _soc_gain(self, model: CellModel, frame: Frame, soc: Array, error_v: Array) -> Array:
        """The gain times the step."""
        if self.soc_gain is not None:
            return self.soc_gain * frame.duration_s
        # The chord to the voltage's own answer bounds the move where the curve steepens ahead.
        distance = np.abs(model.soc_at(model.ocv_v(soc) + error_v) - soc)
        slope_v = np.maximum(model.slope_v(soc), np.abs(error_v) / np.maximum(distance, 1e-6))
        share = -np.expm1(-frame.duration_s / SETTLING_S)
        gain: Array = share * slope_v / (slope_v**2 + FLAT_SLOPE_V**2)
        return gain

    def _soc_drive_v(self, model: CellModel, frame: Frame, error_v: Array) -> Array:
        return error_v

    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        soc = state[..., 0] + frame.moved_soc
        tau_s = model.taus_s[0]
        keep = np.exp(-frame.duration_s / tau_s)
        rc_v = state[..., 1] * keep
        error_v = self._voltage_error_v(model, frame, soc) - rc_v * np.isfinite(frame.voltage_v)
        gain = self._soc_gain(model, frame, soc, error_v)
        state[..., 0] = np.clip(soc + gain * self._soc_drive_v(model, frame, error_v), 0.0, 1.0)
        state[..., 1] = rc_v + np.minimum(self.rc_gain * tau_s * (1 - keep), 0.5) * error_v
        return state


class Adaptive(Luenberger):
    """The model-reference law: `λ1·e·v` on the state of charge and `λ2·e` on the RC voltage."""

    def _soc_drive_v(self, model: CellModel, frame: Frame, error_v: Array) -> Array:
        # A derived λ1 is l1 over the nominal voltage.
        scale_v = model.profile.nominal_voltage_v if self.soc_gain is None else 1.0
        return error_v * np.nan_to_num(frame.voltage_v) / scale_v


@dataclass(frozen=True)
class Reduced(_Simple):
    """The first-order observer `dz/dt = −(a/τ)·z + T·b·i + y`, `x = [c; T]⁻¹·[y; z]`.

    With `y` free of the ohmic drop, that is the count plus an error which decays at `a/τ` towards
    what `y` says. This integrates that form exactly, on the curve instead of a line. Without
    `speed_up` (`a`), the pole lies at 1/SETTLING_S.
    """

    speed_up: float | None = None

    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        soc = state[..., 0] + frame.moved_soc
        gap_soc = np.nan_to_num(soc_from_voltage(model, frame, soc) - soc)
        pole = 1 / SETTLING_S if self.speed_up is None else self.speed_up / model.taus_s[0]
        state[..., 0] = np.clip(soc - np.expm1(-pole * frame.duration_s) * gap_soc, 0.0, 1.0)
        return state
