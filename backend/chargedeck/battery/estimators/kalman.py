"""A Kalman filter on the full model, which also estimates what misleads a plain one.

A model's error is not white noise: it lasts for a stretch of charge and grows with the load. So
the error is a state, as are the current sensor's offset, the capacity, the resistances and what
happened before the start. While a cell's state of charge is in doubt, several filters run side
by side.
"""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import NDArray

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators import hypotheses
from chargedeck.battery.estimators.hypotheses import MEAN, NOTES
from chargedeck.battery.estimators.method import Belief, Guess, Method
from chargedeck.battery.estimators.tuning import Tuning
from chargedeck.battery.estimators.wear import wear_variance
from chargedeck.battery.estimators.window import HOLD_S, IDLE_C_RATE, WINDOW_S, Frame
from chargedeck.battery.models.thevenin import CellModel

# OFFSET is the current sensor's, as a C-rate. GAIN, R0 and PAIRS are the shares by which 1/capacity
# and the resistances exceed the profile's. BIAS and SLOW are the model's lasting errors at rest
# and under load, in standard deviations. EARLIER is the C-rate before the start, and BRANCH the
# hysteresis at the start.
STATES = 9
SOC, OFFSET, GAIN, R0, PAIRS, BIAS, SLOW, EARLIER, BRANCH = range(STATES)
# In the row of notes: for how long a resting voltage has defied the model, and the variance that
# GAIN has been given since the start.
UNEXPLAINED_S, GAIN_DOUBT = 1, 2

_LOWEST = np.array([-0.03, -0.1, -0.5, -0.9, -0.8, -30.0, -30.0, -20.0, -1.0])
_HIGHEST = np.array([1.01, 0.1, 2.5, 100.0, 20.0, 30.0, 30.0, 20.0, 1.0])
_SIGMA_POINTS = np.array([-1.0, 0.0, 1.0]).reshape(3, 1, 1, 1) * np.sqrt(3)
_NO_GUESS = Guess(0.5, 10.0)
_MERGE_UNDER_STD = 0.02
_SPLIT_OVER_STD = 0.05
# An error beyond this many deviations is a wild reading, or the sign of a wrong resistance.
_OUTLIER = 3.0
# The likelihood's -½·log(variance), discounted: the stated noise is a bound on the model's error
# rather than its scatter, so a tighter bound is only weak evidence.
_TIGHTNESS = 0.2
_UNFITTED_TIGHTNESS = 0.02
# A hypothesis loses one unit of log-likelihood for this much charge beyond empty or full.
_OVERRUN_SOC = 0.005
_FULL_VARIANCE = 0.001**2
_CALM_C_RATE = 0.1
_SWAPPED_SOC = 0.3
_SWAPPED_V = 0.1
# The first voltage places the hypotheses and then corrects them, so the placing allows more error.
_LENIENCE = 3.0
_WIDEST_V = 0.16


@dataclass(frozen=True)
class Kalman(Method):
    tuning: Tuning = field(default_factory=Tuning)
    shape = (STATES + 2, STATES)

    def start(self, model: CellModel, frame: Frame, guess: Guess | None) -> Array:
        tuning = self.tuning
        state = np.zeros(frame.voltage_v.shape + self.shape)
        guess = guess or _NO_GUESS
        state[..., MEAN, SOC] = guess.soc
        resistance = tuning.fitted_resistance if model.fitted_load else tuning.unfitted_resistance
        for index, std in (
            (SOC, tuning.guess_soc if guess.std is None else guess.std),
            (OFFSET, tuning.offset_c_rate),
            (GAIN, tuning.fitted_capacity if model.fitted_curve else tuning.unfitted_capacity),
            (R0, resistance),
            (PAIRS, resistance),
            (BIAS, 1.0),
            (SLOW, 1.0),
        ):
            state[..., index, index] = std**2
        if not frame.has_temperature.any():
            # Cold raises all the resistances together.
            state[..., R0 : PAIRS + 1, R0 : PAIRS + 1] += tuning.unknown_temperature_resistance**2
        self._forget_the_past(model, frame, state, np.ones(state.shape[:3], dtype=bool))
        state = hypotheses.split(state[0], self._first_look(model, frame, state))[None]
        self._correct(model, frame, state)
        return state

    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        self._predict(model, frame, state)
        self._correct(model, frame, state)
        return state

    def believe(self, model: CellModel, frame: Frame, state: Array) -> Belief:
        weight = hypotheses.weights(state)
        mean = (weight[..., None, :] @ state[..., MEAN, :])[..., 0, :]
        soc = mean[..., SOC]
        apart = state[..., MEAN, SOC] - soc[..., None]
        variance = np.vecdot(weight, state[..., SOC, SOC] + apart**2) + self.tuning.full_soc**2
        if model.fitted_curve:
            worn = wear_variance(
                self.tuning,
                prior=self.tuning.fitted_capacity**2 + state[..., NOTES, GAIN_DOUBT],
                gain=state[..., MEAN, GAIN],
                variance=state[..., GAIN, GAIN],
                with_soc=state[..., SOC, GAIN],
            )
            stated = variance + np.vecdot(weight, worn)
        else:
            # Here the filter itself doubts the capacity.
            stated = variance = variance + (self.tuning.unfitted_empty_soc * (1 - soc)) ** 2
        r0_ohm = model.r0_ohm(soc, frame.temperature_c[..., 0]) * (1 + mean[..., R0])
        return Belief(soc, np.sqrt(stated), np.sqrt(variance), r0_ohm, mean[..., OFFSET])

    def regroup(self, model: CellModel, state: Array, soc_std: float) -> Array:
        # A typical curve has no detail that would tell near hypotheses apart.
        soc_std /= 1.0 if model.fitted_curve else 2.5
        if state.shape[1] > 1:
            return hypotheses.merge(state) if soc_std < _MERGE_UNDER_STD else state
        return hypotheses.split(state) if soc_std > _SPLIT_OVER_STD else state

    def compact(self, state: Array) -> Array:
        return hypotheses.merge(state)

    def _forget_the_past(
        self, model: CellModel, frame: Frame, state: Array, where: NDArray[np.bool_]
    ) -> None:
        """A cell found under load has probably been under load for some time."""
        c_rate = np.clip(frame.current_a / model.profile.capacity_ah, -2.0, 2.0)
        fresh = state.copy()
        fresh[..., :NOTES, EARLIER:] = fresh[..., EARLIER:MEAN, :] = 0.0
        fresh[..., MEAN, EARLIER] = c_rate / 2
        fresh[..., EARLIER, EARLIER] = np.where(
            np.abs(c_rate) < IDLE_C_RATE,
            self.tuning.earlier_resting_c_rate**2,
            self.tuning.earlier_c_rate**2 * (1 + c_rate**2),
        )
        fresh[..., BRANCH, BRANCH] = 0.5
        state[where] = fresh[where]

    def _first_look(self, model: CellModel, frame: Frame, state: Array) -> Array:
        """(cells, GRID): how well each state of charge explains one voltage."""
        everywhere = np.repeat(state[:, :1], len(hypotheses.GRID), axis=2)
        everywhere[..., MEAN, SOC] = hypotheses.GRID
        everywhere[..., SOC, SOC] = hypotheses.GRID[1] ** 2
        # The cells differ only in their voltage, so the model is run for the first.
        first = Frame(*(getattr(frame, part.name)[:, :1] for part in fields(frame)))
        modelled_v, slopes, noise = self._expect(model, first, everywhere)
        shared = np.vecdot(everywhere[..., :MEAN, :], slopes[..., None, :])
        variance = np.vecdot(slopes, shared) + noise
        squared_v = (frame.voltage_v - modelled_v) ** 2
        if model.fitted_curve:
            # The error stated for the steep ends must not let them explain any voltage at all.
            widest = max(_WIDEST_V**2, 2 * _LENIENCE * float(np.median(variance)))
            variance = np.minimum(_LENIENCE * variance, widest)
            return np.asarray(np.nan_to_num(-squared_v[0] / (2 * variance[0])))
        # A typical curve's stated error is lenient already.
        variance -= (self.tuning.noise_of_bias * slopes[..., BIAS]) ** 2
        return np.asarray(np.nan_to_num(-(squared_v / variance + np.log(variance))[0] / 2))

    def _predict(self, model: CellModel, frame: Frame, state: Array) -> None:
        tuning = self.tuning
        mean, covariance = state[..., MEAN, :], state[..., :MEAN, :]
        hours = (frame.duration_s - frame.blind_s) / 3600
        counted = frame.moved_soc - hours * mean[..., OFFSET]
        mean[..., SOC] += counted + frame.moved_soc * mean[..., GAIN]
        by_offset, by_gain = -hours[..., None], frame.moved_soc[..., None]
        for side in (covariance, covariance.swapaxes(-1, -2)):
            side[..., SOC, :] += by_offset * side[..., OFFSET, :] + by_gain * side[..., GAIN, :]

        travel = np.abs(counted)
        for index, lasts_soc in ((BIAS, tuning.bias_lasts_soc), (SLOW, tuning.slow_lasts_soc)):
            keep = np.exp(-travel / lasts_soc)
            state[..., :NOTES, index] *= keep[..., None]
            covariance[..., index, :] *= keep[..., None]
            covariance[..., index, index] += 1 - keep**2
        drift = tuning.resistance_drift**2 * travel
        covariance[..., R0, R0] += drift
        covariance[..., PAIRS, PAIRS] += drift
        covariance[..., OFFSET, OFFSET] += (
            tuning.offset_c_rate**2 / tuning.offset_lasts_s * frame.duration_s
        )

        lost = np.minimum(np.abs(mean[..., BIAS]) - tuning.lost_beyond, 3.0)
        lost *= np.abs(mean[..., SLOW]) < tuning.lost_beyond
        if lost.max() > 0:
            doubt = np.maximum(lost, 0.0) ** 2
            windows = np.minimum(frame.duration_s / WINDOW_S, 10.0)
            covariance[..., SOC, SOC] += doubt * tuning.lost_soc**2 * windows
            gain_doubt = doubt * tuning.lost_capacity**2 * travel
            covariance[..., GAIN, GAIN] += gain_doubt
            state[..., NOTES, GAIN_DOUBT] += gain_doubt
        if (swapped := state[..., NOTES, UNEXPLAINED_S] > tuning.swapped_after_s).any():
            covariance[swapped, SOC, SOC] += _SWAPPED_SOC**2
            state[swapped, NOTES, UNEXPLAINED_S] = 0.0
        if frame.blind_s.any():
            # Unseen currents last some minutes, so short blind spells add up as one long one.
            unseen = (tuning.blind_c_rate / 3600) ** 2 * frame.blind_s * (frame.blind_s + HOLD_S)
            covariance[..., SOC, SOC] += np.minimum(unseen, 1.0)
            forgotten = (frame.blind_s > 0) & (frame.known_s < frame.duration_s)
            self._forget_the_past(model, frame, state, np.broadcast_to(forgotten, state.shape[:3]))

    def _expect(self, model: CellModel, frame: Frame, state: Array) -> tuple[Array, Array, Array]:
        """The voltage, its slope by each state, and the variance that no state explains."""
        tuning, capacity_ah = self.tuning, model.profile.capacity_ah
        mean = state[..., MEAN, :]
        soc = mean[..., SOC] - frame.since_reading_soc
        offset_a = mean[..., OFFSET] * capacity_ah
        earlier_a = capacity_ah * np.exp(-frame.known_s[..., None] / model.taus_s)
        lagged_a = frame.lagged_a + earlier_a * mean[..., EARLIER, None] - offset_a[..., None]
        terms = model.terms(soc, frame.temperature_c, lagged_a)
        r0_scale, pairs_scale = 1 + mean[..., R0], 1 + mean[..., PAIRS]
        ohmic_v = terms.r0_ohm * (frame.current_a - offset_a)
        pairs_v = np.vecdot(terms.pairs_ohm, lagged_a)
        lead_soc = np.vecdot(terms.lags_soc_per_a, lagged_a)

        # The curve is linearised over the width of the belief, not at its centre.
        reach = np.sqrt(np.minimum(state[..., SOC, SOC], 0.1) + 1e-6)
        low_v, centre_v, high_v = model.ocv_v(soc + pairs_scale * lead_soc + _SIGMA_POINTS * reach)
        slope_v = (high_v - low_v) / (2 * np.sqrt(3) * reach)
        bend_v = (high_v + low_v - 2 * centre_v) / 6

        slopes = np.zeros_like(mean)
        slopes[..., SOC] = slope_v
        slopes[..., R0] = ohmic_v
        slopes[..., PAIRS] = pairs_v + slope_v * lead_soc
        slopes[..., BIAS] = terms.error_v
        steady_ohm = pairs_scale * terms.pairs_ohm.sum(axis=-1)
        slopes[..., SLOW] = tuning.slow_share * steady_ohm * lagged_a[..., -1]
        slopes[..., EARLIER] = pairs_scale * np.vecdot(
            terms.pairs_ohm + slope_v[..., None] * terms.lags_soc_per_a, earlier_a
        )
        slopes[..., BRANCH] = terms.hysteresis_v * frame.branch_doubt
        ohmic_v, pairs_v = r0_scale * ohmic_v, pairs_scale * pairs_v
        modelled_v = (
            centre_v
            + bend_v
            + ohmic_v
            + pairs_v
            + terms.hysteresis_v * frame.branch
            + np.vecdot(slopes[..., BIAS:EARLIER], mean[..., BIAS:EARLIER])
            + slopes[..., BRANCH] * mean[..., BRANCH]
        )
        noise = (
            tuning.noise_v**2
            + 2 * bend_v**2
            + (tuning.noise_of_bias * slopes[..., BIAS]) ** 2
            + (tuning.noise_of_overpotential * (np.abs(ohmic_v) + np.abs(pairs_v))) ** 2
            + (terms.load_error * pairs_v) ** 2
            + (tuning.noise_lead_s / 3600 / capacity_ah * slope_v * lagged_a[..., 1]) ** 2
        )
        # A model that is already far out under load deserves less trust.
        noise *= np.maximum(np.abs(mean[..., SLOW]) / tuning.lost_beyond, 1.0) ** 4
        return modelled_v, slopes, noise

    def _correct(self, model: CellModel, frame: Frame, state: Array) -> None:
        modelled_v, slopes, noise = self._expect(model, frame, state)
        error_v = frame.voltage_v - modelled_v
        read = np.isfinite(error_v)
        if not read.all():
            error_v = np.where(read, error_v, 0.0)
            slopes *= read[..., None]
        shared = np.vecdot(state[..., :MEAN, :], slopes[..., None, :])
        variance = np.vecdot(shared, slopes) + noise
        surprise = error_v**2 / variance
        unexplained_s = state[..., NOTES, UNEXPLAINED_S]
        if surprise.max() <= _OUTLIER**2:
            unexplained_s[...] = 0.0
        else:
            calm = np.abs(frame.current_a) < _CALM_C_RATE * model.profile.capacity_ah
            defies = (surprise > _OUTLIER**2) & (np.abs(error_v) > _SWAPPED_V)
            by_all = defies.all(axis=-1, keepdims=True)
            unexplained_s[...] = (unexplained_s + frame.duration_s) * (calm & by_all)
            added = _doubt_r0(frame, error_v, slopes[..., R0], surprise)
            state[..., R0, R0] += added
            shared[..., R0] += added * slopes[..., R0]
            variance += added * slopes[..., R0] ** 2
            variance = np.maximum(variance, error_v**2 / _OUTLIER**2)
        _update(state, shared, error_v, variance)
        self._anchor(model, frame, state)

        mean = state[..., MEAN, :]
        held = np.minimum(np.maximum(mean, _LOWEST), _HIGHEST)
        if state.shape[2] > 1:
            # Student's t, so that one wild reading cannot decide between hypotheses.
            tightness = _TIGHTNESS if model.fitted_curve else _UNFITTED_TIGHTNESS
            fit = -2.5 * np.log1p(surprise / 4) - tightness * np.log(variance)
            worth = np.minimum(frame.duration_s / self.tuning.evidence_s + 0.02, 1.0)
            overrun = np.abs(mean[..., SOC] - held[..., SOC]) / _OVERRUN_SOC
            hypotheses.reweigh(state, fit * read * worth - overrun)
        mean[...] = held

    def _anchor(self, model: CellModel, frame: Frame, state: Array) -> None:
        tuning = self.tuning
        # Once for each idle spell: it may be a small real load, which only the voltage can show.
        idle = (frame.idle_s >= tuning.idle_s) & (frame.idle_s - frame.duration_s < tuning.idle_s)
        if idle.any():
            sensed = frame.sensed_a / model.profile.capacity_ah
            doubt = tuning.idle_c_rate + tuning.idle_share * np.abs(sensed)
            gain: Array = np.maximum(1 - doubt**2 / state[..., OFFSET, OFFSET], 0.0)
            _pin(state, OFFSET, sensed, np.where(idle, gain, 0.0))
        if (full := frame.is_full).any():
            variance = state[..., SOC, SOC]
            _pin(state, SOC, 1.0, np.where(full, variance / (variance + tuning.tail_soc**2), 0.0))
            # From here on full is a definition: the tail that still flows must teach nothing.
            full = np.broadcast_to(full, state.shape[:3])
            state[full, SOC, :] = state[full, :MEAN, SOC] = 0.0
            state[full, SOC, SOC], state[full, MEAN, SOC] = _FULL_VARIANCE, 1.0


def _doubt_r0(frame: Frame, error_v: Array, ohmic_v: Array, surprise: Array) -> Array:
    """More variance for R0 where a step in current met more resistance than was believed."""
    stepped = np.abs(frame.current_step_a) > 0.3 * np.abs(frame.current_a)
    share = error_v * ohmic_v / (ohmic_v**2 + 0.005**2)
    return np.where(stepped & (surprise > _OUTLIER**2) & (share > 0), share**2, 0.0)


def _pin(state: Array, index: int, value: Array | float, gain: Array) -> None:
    """Move one state by `gain` of the way to `value`, and the others as far as they follow it."""
    variance = state[..., index, index] / np.maximum(gain, 1e-30)
    _update(state, state[..., index, :].copy(), value - state[..., MEAN, index], variance)


def _update(state: Array, shared: Array, error: Array, variance: Array) -> None:
    """The Kalman update for one reading, whose covariance with the states is `shared`."""
    scaled = shared / np.sqrt(variance)[..., None]
    state[..., MEAN, :] += shared * (error / variance)[..., None]
    state[..., :MEAN, :] -= np.einsum("...i,...j->...ij", scaled, scaled)
