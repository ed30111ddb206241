"""A Kalman filter on the full model, which also estimates what misleads a plain one.

A model's error is not white noise: it lasts for a stretch of charge and grows with the load. So
the error is a state, as are the current sensor's offset, the capacity, the resistances and what
happened before the start. While a cell's state of charge is in doubt, several filters run side
by side.
"""

from dataclasses import dataclass

import numpy as np

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators import hypotheses
from chargedeck.battery.estimators.hypotheses import MEAN, NOTES
from chargedeck.battery.estimators.method import Belief, Method, is_full
from chargedeck.battery.estimators.window import HOLD_S, Frame
from chargedeck.battery.models.thevenin import CellModel

# The states. OFFSET is a C-rate; GAIN, R0 and PAIRS are relative; BIAS is in units of the model's
# own error; EARLIER is the C-rate before the start; BRANCH is the hysteresis at the start.
SOC, OFFSET, GAIN, R0, PAIRS, BIAS, EARLIER, BRANCH = range(8)
STATES = 8
# In the row of notes: the recent mean of (innovation / its expected size)².
MISFIT = 1

_DIAGONAL = np.arange(STATES)
_SIGMA_POINTS = np.array([-1.0, 0.0, 1.0]).reshape(3, 1, 1, 1) * np.sqrt(3)
_LOWEST = np.array([-0.03, -0.1, -0.5, -0.9, -0.9, -np.inf, -np.inf, -1.0])
_HIGHEST = np.array([1.01, 0.1, 2.5, 100.0, 20.0, np.inf, np.inf, 1.0])
_MERGE_UNDER_STD = 0.015
_SPLIT_OVER_STD = 0.05


@dataclass(frozen=True)
class Tuning:
    """Standard deviations and how long they last. One setting serves every chemistry."""

    guess_soc: float = 0.4
    offset_c_rate: float = 0.012
    offset_lasts_s: float = 7 * 86400.0
    fitted_capacity: float = 0.01
    unfitted_capacity: float = 0.08
    fitted_resistance: float = 0.2
    unfitted_resistance: float = 1.0
    unknown_temperature_resistance: float = 1.0
    # The resistances wander by this much over a whole discharge.
    r0_drift: float = 0.2
    pairs_drift: float = 0.5
    bias: float = 1.0
    bias_lasts_soc: float = 0.2
    bias_lasts_s: float = 4 * 3600.0
    earlier_c_rate: float = 0.3
    noise_v: float = 0.003
    noise_of_overpotential: float = 0.1
    # What may flow while the current is unknown.
    blind_c_rate: float = 0.5
    full_soc: float = 0.002


@dataclass(frozen=True)
class Kalman(Method):
    tuning: Tuning = Tuning()
    shape = (STATES + 2, STATES)

    def start(self, model: CellModel, frame: Frame, guess_soc: float | None) -> Array:
        tuning = self.tuning
        state = np.zeros(frame.voltage_v.shape + self.shape)
        state[..., MEAN, SOC] = 0.5 if guess_soc is None else guess_soc
        state[..., NOTES, MISFIT] = 1.0
        resistance = tuning.fitted_resistance if model.fitted else tuning.unfitted_resistance
        for index, std in (
            (SOC, 10.0 if guess_soc is None else tuning.guess_soc),
            (OFFSET, tuning.offset_c_rate),
            (GAIN, tuning.fitted_capacity if model.fitted else tuning.unfitted_capacity),
            (R0, resistance),
            (PAIRS, resistance if model.fitted else resistance / 2),
            (BIAS, 1.0),
        ):
            state[..., index, index] = std**2
        if not frame.has_temperature.item():
            # Cold raises all the resistances together.
            state[..., R0 : PAIRS + 1, R0 : PAIRS + 1] += tuning.unknown_temperature_resistance**2
        self._forget_the_past(model, frame, state, np.ones(state.shape[:3], dtype=bool))
        state = hypotheses.split(state[0], self._first_look(model, frame, state)[0])[None]
        self._correct(model, frame, state)
        return state

    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        self._predict(model, frame, state)
        self._correct(model, frame, state)
        return state

    def believe(self, model: CellModel, frame: Frame, state: Array) -> Belief:
        weight = hypotheses.weights(state)
        mean = np.vecdot(weight[..., None], state[..., MEAN, :], axis=-2)
        soc = mean[..., SOC]
        apart = state[..., MEAN, SOC] - soc[..., None]
        variance = np.vecdot(weight, state[..., SOC, SOC] + apart**2)
        r0_ohm = model.terms(soc, frame.temperature_c[..., 0]).r0_ohm * (1 + mean[..., R0])
        return Belief(soc, np.sqrt(variance), r0_ohm, mean[..., OFFSET])

    def regroup(self, state: Array, soc_std: float) -> Array:
        if state.shape[1] > 1:
            return hypotheses.merge(state) if soc_std < _MERGE_UNDER_STD else state
        return hypotheses.split(state) if soc_std > _SPLIT_OVER_STD else state

    def compact(self, state: Array) -> Array:
        return hypotheses.merge(state)

    def _forget_the_past(self, model: CellModel, frame: Frame, state: Array, where: Array) -> None:
        """A cell found under load has probably been under load for some time."""
        half_c_rate = np.clip(frame.current_a / model.profile.capacity_ah, -2.0, 2.0) / 2
        fresh = state.copy()
        fresh[..., : MEAN + 1, EARLIER:] = fresh[..., EARLIER:MEAN, :] = 0.0
        fresh[..., MEAN, EARLIER] = half_c_rate
        fresh[..., EARLIER, EARLIER] = self.tuning.earlier_c_rate**2 + half_c_rate**2
        fresh[..., BRANCH, BRANCH] = 0.5
        state[where] = fresh[where]

    def _first_look(self, model: CellModel, frame: Frame, state: Array) -> Array:
        """How well each state of charge explains one voltage, judged leniently."""
        everywhere = np.repeat(state, len(hypotheses.GRID), axis=2)
        everywhere[..., MEAN, SOC] = hypotheses.GRID
        everywhere[..., SOC, :] = everywhere[..., :MEAN, SOC] = 0.0
        everywhere[..., SOC, SOC] = hypotheses.GRID[1] ** 2
        error_v, slopes, noise = self._compare(model, frame, everywhere)
        covariance = everywhere[..., :MEAN, :]
        variance = 4 * (np.vecdot(slopes, np.vecdot(covariance, slopes[..., None, :])) + noise)
        return np.nan_to_num(-(error_v**2) / (2 * variance))

    def _predict(self, model: CellModel, frame: Frame, state: Array) -> None:
        tuning = self.tuning
        mean, covariance = state[..., MEAN, :], state[..., :MEAN, :]
        hours = (frame.duration_s - frame.blind_s) / 3600
        counted = frame.moved_soc - hours * mean[..., OFFSET]
        mean[..., SOC] += counted + frame.moved_soc * mean[..., GAIN]
        by_offset, by_gain = -hours[..., None], frame.moved_soc[..., None]
        covariance[..., SOC, :] += (
            by_offset * covariance[..., OFFSET, :] + by_gain * covariance[..., GAIN, :]
        )
        covariance[..., SOC] += (
            by_offset * covariance[..., OFFSET] + by_gain * covariance[..., GAIN]
        )

        travel = np.abs(counted)
        keep = np.exp(-travel / tuning.bias_lasts_soc - frame.duration_s / tuning.bias_lasts_s)
        state[..., :NOTES, BIAS] *= keep[..., None]
        covariance[..., BIAS, :] *= keep[..., None]
        covariance[..., BIAS, BIAS] += 1 - keep**2
        covariance[..., R0, R0] += tuning.r0_drift**2 * travel
        covariance[..., PAIRS, PAIRS] += tuning.pairs_drift**2 * travel
        covariance[..., OFFSET, OFFSET] += (
            tuning.offset_c_rate**2 / tuning.offset_lasts_s * frame.duration_s
        )
        if frame.blind_s.any():
            unseen = tuning.blind_c_rate / 3600 * frame.blind_s
            covariance[..., SOC, SOC] += np.minimum(unseen**2, 0.3**2)
            lost = np.broadcast_to(frame.blind_s >= HOLD_S, state.shape[:3])
            self._forget_the_past(model, frame, state, lost)

    def _compare(self, model: CellModel, frame: Frame, state: Array) -> tuple[Array, Array, Array]:
        """The voltage's error, its slope by each state, and the variance that no state explains."""
        tuning, capacity_ah = self.tuning, model.profile.capacity_ah
        mean = state[..., MEAN, :]
        soc = mean[..., SOC] - frame.since_reading_soc
        terms = model.terms(soc, frame.temperature_c)
        offset_a = mean[..., OFFSET] * capacity_ah
        earlier_a = capacity_ah * np.exp(-frame.known_s[..., None] / model.taus_s)
        lagged_a = frame.lagged_a + earlier_a * mean[..., EARLIER, None] - offset_a[..., None]
        ohmic_v = terms.r0_ohm * (frame.current_a - offset_a)
        pairs_v = np.vecdot(terms.pairs_ohm, lagged_a)
        lead_soc = np.vecdot(terms.lags_soc_per_a, lagged_a)
        r0_scale, pairs_scale = 1 + mean[..., R0], 1 + mean[..., PAIRS]

        # The curve is linearised over the width of the belief, not at its centre.
        reach = np.sqrt(state[..., SOC, SOC] + 1e-6)
        low_v, centre_v, high_v = model.ocv_v(soc + pairs_scale * lead_soc + _SIGMA_POINTS * reach)
        slope_v = (high_v - low_v) / (2 * np.sqrt(3) * reach)
        bend_v = (high_v + low_v - 2 * centre_v) / 6

        slopes = np.zeros_like(mean)
        slopes[..., SOC] = slope_v
        slopes[..., R0] = ohmic_v
        slopes[..., PAIRS] = pairs_v + slope_v * lead_soc
        slopes[..., BIAS] = tuning.bias * terms.error_v
        slopes[..., EARLIER] = pairs_scale * np.vecdot(
            terms.pairs_ohm + slope_v[..., None] * terms.lags_soc_per_a, earlier_a
        )
        slopes[..., BRANCH] = terms.hysteresis_v * frame.branch_doubt
        modelled_v = (
            centre_v
            + bend_v
            + terms.hysteresis_v * frame.branch
            + r0_scale * ohmic_v
            + pairs_scale * pairs_v
            + slopes[..., BIAS] * mean[..., BIAS]
            + slopes[..., BRANCH] * mean[..., BRANCH]
        )
        load_v = np.abs(r0_scale * ohmic_v) + np.abs(pairs_scale * slopes[..., PAIRS])
        noise = tuning.noise_v**2 + (tuning.noise_of_overpotential * load_v) ** 2 + 2 * bend_v**2
        return frame.voltage_v - modelled_v, slopes, noise

    def _correct(self, model: CellModel, frame: Frame, state: Array) -> None:
        error_v, slopes, noise = self._compare(model, frame, state)
        read = np.isfinite(error_v)
        error_v = np.where(read, error_v, 0.0)
        slopes *= read[..., None]
        misfit = state[..., NOTES, MISFIT]
        shared = np.vecdot(state[..., :MEAN, :], slopes[..., None, :])
        explained = np.vecdot(shared, slopes)
        surprise = error_v**2 / (explained + noise)
        misfit += (np.minimum(surprise, 100.0) - misfit) * np.minimum(frame.duration_s / 300, 0.5)
        variance = explained + noise * np.maximum(misfit, 1.0)
        if state.shape[2] > 1:
            # Student's t: one wild reading must not decide between hypotheses.
            fit = -2.5 * np.log1p(error_v**2 / (4 * variance)) - 0.5 * np.log(variance)
            hypotheses.reweigh(state, fit * read)
        _update(state, shared, error_v, np.maximum(variance, error_v**2 / 9))

        full = is_full(model, frame)
        if full.any():
            short = 1 - state[..., MEAN, SOC]
            variance = state[..., SOC, SOC] + self.tuning.full_soc**2
            _update(state, state[..., SOC, :] * full[..., None], short, variance)
        np.clip(state[..., MEAN, :], _LOWEST, _HIGHEST, out=state[..., MEAN, :])


def _update(state: Array, shared: Array, error: Array, variance: Array) -> None:
    """The Kalman update for one reading, whose covariance with the states is `shared`."""
    scaled = shared / np.sqrt(variance)[..., None]
    state[..., MEAN, :] += shared * (error / variance)[..., None]
    state[..., :MEAN, :] -= np.einsum("...i,...j->...ij", scaled, scaled)
