"""Fits the Thevenin model's tables to logs by least squares.

The voltage is linear in the tables, so they are solved for exactly, and only the `Shape` is
searched for. The tables are, in order: corrections to the curve and to the hysteresis, R0, each
pair in a discharge, and each pair in a charge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from chargedeck.battery.cells.parts import (
    REFERENCE_TEMPERATURE_C,
    Circuit,
    OcvTable,
    RcPair,
    coldness,
    follow,
)
from chargedeck.battery.columns import Array
from chargedeck.battery.fitting.logs import CellLog
from chargedeck.battery.fitting.shape import Shape, shape_of, usual_scores
from chargedeck.battery.fitting.slow_test import TABLE_SOC, Curve, SlowTest, ocv_table
from chargedeck.battery.models.thevenin import hysteresis_branch, low_pass, saturation

KNOTS = np.array([0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0])
ROWS_PER_LOG = 2500
_CURVE, _GAP, _R0, _PAIRS = range(4)
_STAGES = 3
_STEPS_PER_STAGE = 5
# A row's expected error: a fixed part, a share of its overpotential, and a shift along the curve.
_NOISE_V = 0.005
_NOISE_OF_OVERPOTENTIAL = 0.1
_NOISE_SOC = 0.002
# Neighbouring rows repeat each other's errors, so a log counts as only this many measurements.
_WORTH = 200.0
_SLOW_WORTH = 100.0
# How much a table is expected to change from knot to knot; a share of R0 for the resistances.
_STEP_V = 0.01
_STEP_SHARE = 0.15
# Rows further apart than this meet the fastest pair when it has all but settled, so they show only
# its sum with R0. The pair is then held to a usual share of R0.
_COARSE_STEP_S = 6.0
_FAST_SHARE = 0.3
_FAST_SHARE_SPREAD = 0.01


@dataclass(frozen=True)
class FittedCircuit:
    ocv: OcvTable
    circuit: Circuit
    # What each dynamic log without a temperature behaved like; None for the others.
    temperatures_c: list[float | None]
    # Set where the rows were too far apart to measure R0.
    coarse_step_s: float | None


def _hats(soc: Array) -> Array:
    """(rows, knots): the weights of linear interpolation."""
    return np.column_stack([np.interp(soc, KNOTS, unit) for unit in np.eye(len(KNOTS))])


class _Rows:
    """An even sample of one log's rows."""

    def __init__(self, log: CellLog, soc: Array, worth: float) -> None:
        # Drawn at random, since a fixed stride can fall in step with a pulse train.
        chosen = np.random.default_rng(0).permutation(len(soc))[:ROWS_PER_LOG]
        self.worth = np.full(len(chosen), worth / len(chosen))
        self.soc, self.hats = soc[chosen], _hats(soc[chosen])
        self.voltage_v, self.current_a = log.voltage_v[chosen], log.current_a[chosen]
        self.temperature_c = None if log.temperature_c is None else log.temperature_c[chosen]
        self.lagged_a = lru_cache(8)(lambda tau: low_pass(log.time_s, log.current_a, tau)[chosen])
        self.branch = lru_cache(2)(lambda width: hysteresis_branch(soc, width)[chosen])

    def design(self, curve: Curve, shape: Shape, assumed_c: float) -> tuple[Array, Array]:
        """The tables' columns, and the voltage that is left for them to explain."""
        cold = coldness(assumed_c if self.temperature_c is None else self.temperature_c)
        pair_factor = np.exp(shape.pair_activation_k * cold)
        lagged_a = [self.lagged_a(tau_s) * pair_factor for tau_s in shape.taus_s]
        surface_soc = self.soc.copy()
        for lag_s, amps in zip(shape.lags_s, lagged_a, strict=True):
            surface_soc += lag_s * np.minimum(amps, 0.0) / (3600 * curve.capacity_ah)
        knee_a = shape.saturation_c_rate * curve.capacity_ah
        felt_a = [amps * saturation(amps / knee_a) for amps in lagged_a]
        drives_a = [self.current_a * np.exp(shape.activation_k * cold)]
        drives_a += [np.minimum(amps, 0.0) for amps in felt_a]
        drives_a += [np.maximum(amps, 0.0) for amps in felt_a]
        branch = self.branch(shape.hysteresis_soc)
        loaded = _hats(1 - (1 - self.soc) * np.exp(shape.depth_activation_k * cold))
        columns = [_hats(surface_soc), self.hats * branch[:, None]]
        columns += [loaded * amps[:, None] for amps in drives_a]
        known_v = follow(
            np.clip(surface_soc, -0.05, 1.05), TABLE_SOC.tolist(), curve.middle_v.tolist()
        )
        known_v += branch * np.interp(self.soc, TABLE_SOC, curve.half_gap_v)
        return np.hstack(columns), self.voltage_v - known_v


@dataclass(frozen=True)
class _Solution:
    # (tables, knots)
    tables: Array
    # (rows, tables, knots)
    design: Array
    error_v: Array

    def voltage_v(self, first_table: int) -> Array:
        """What the tables from this one on add to each row."""
        return np.tensordot(self.design[:, first_table:], self.tables[first_table:])


class _Problem:
    def __init__(
        self, curve: Curve, slow: SlowTest | None, logs: list[CellLog], pairs: int
    ) -> None:
        self.curve, self.pairs = curve, pairs
        self.sets = [_Rows(log, 1 + log.charge_ah / curve.capacity_ah, _WORTH) for log in logs]
        if slow:
            self.sets.append(_Rows(slow.log, slow.soc, _SLOW_WORTH))
        steps_ohm = [log.step_resistance_ohm() for log in logs]
        self.typical_ohm = max(min(steps_ohm), 0.005 / curve.capacity_ah)
        self.inferred = [index for index, log in enumerate(logs) if log.temperature_c is None]
        if len(self.inferred) == len(logs):
            # With no temperature anywhere, the log of least resistance defines 25 °C.
            self.inferred.remove(int(np.argmin(steps_ohm)))
        step_s = min(log.step_interval_s() for log in logs)
        self.coarse_step_s = step_s if pairs and step_s > _COARSE_STEP_S else None
        self.worth = np.concatenate([rows.worth for rows in self.sets])
        self.weights = np.sqrt(self.worth) / (3 * _NOISE_V)
        self.prior = self._prior()

    def temperatures_c(self, shape: Shape) -> list[float]:
        inferred_c = dict(zip(self.inferred, shape.temperatures_c, strict=True))
        return [inferred_c.get(index, REFERENCE_TEMPERATURE_C) for index in range(len(self.sets))]

    def _prior(self) -> Array:
        """Rows that keep the tables smooth, and sensible where no log reaches."""
        from scipy.linalg import block_diag

        count, pairs, step_ohm = len(KNOTS), self.pairs, _STEP_SHARE * self.typical_ohm
        unit = np.eye(count)
        steps = np.diff(unit, axis=0)
        curve = np.vstack([steps, unit / 5]) / _STEP_V
        gap = np.vstack([steps, unit / 2]) / _STEP_V
        # Resistance may climb steeply towards empty, but only in a discharge.
        freedom = np.interp(KNOTS[1:], [0.1, 0.3], [4.0, 1.0])[:, None]
        discharge = np.vstack([steps / freedom, unit / 200]) / step_ohm
        smooth = block_diag(curve, gap, *[discharge] * (1 + pairs), *[steps / step_ohm] * pairs)
        # Where no log charges for long, a pair keeps the resistance of a mid-range discharge.
        middle = (KNOTS >= 0.4) & (KNOTS <= 0.8)
        ties = np.zeros((pairs, count, _PAIRS + 2 * pairs, count))
        for pair in range(pairs):
            ties[pair, :, _PAIRS + pair] = -1.0 * middle / middle.sum()
            ties[pair, :, _PAIRS + pairs + pair] = unit
        rows = [smooth, ties.reshape(-1, smooth.shape[1]) / step_ohm]
        if self.coarse_step_s:
            split = np.zeros(ties.shape[1:])
            split[:, _R0], split[:, _PAIRS] = -_FAST_SHARE * unit, unit
            rows.append(split.reshape(count, -1) / (_FAST_SHARE_SPREAD * self.typical_ohm))
        return np.vstack(rows)

    def solve(self, scores: Array) -> _Solution:
        from scipy.linalg import cholesky, solve_triangular
        from scipy.optimize import nnls

        shape = shape_of(scores, self.pairs)
        designs, targets_v = zip(
            *(
                rows.design(self.curve, shape, assumed_c)
                for rows, assumed_c in zip(self.sets, self.temperatures_c(shape), strict=True)
            ),
            strict=True,
        )
        design, target_v = np.vstack(designs), np.concatenate(targets_v)
        weighted = design * self.weights[:, None]
        # Non-negative least squares, counted from the lowest values that the tables may take.
        lowest = np.zeros((_PAIRS + 2 * self.pairs, len(KNOTS)))
        lowest[_CURVE] = -0.5
        lowest[_GAP] = -np.maximum(np.interp(KNOTS, TABLE_SOC, self.curve.half_gap_v), 0.0)
        lowest[_R0] = 0.1 * self.typical_ohm
        normal = weighted.T @ weighted + self.prior.T @ self.prior
        pull = weighted.T @ (target_v * self.weights) - normal @ lowest.ravel()
        upper = cholesky(normal)
        above, _ = nnls(upper, solve_triangular(upper, pull, trans="T"), maxiter=50 * len(pull))
        tables = lowest + above.reshape(lowest.shape)
        error_v = target_v - design @ tables.ravel()
        return _Solution(tables, design.reshape(-1, *tables.shape), error_v)

    def residuals(self, scores: Array) -> Array:
        solution = self.solve(scores)
        roughness = self.prior @ solution.tables.ravel()
        return np.concatenate([solution.error_v * self.weights, roughness, scores])

    def reweigh(self, scores: Array) -> None:
        """Expect more error under load and on steep ground, and discount what the model misses."""
        solution = self.solve(scores)
        soc = np.concatenate([rows.soc for rows in self.sets])
        slope_v = np.interp(soc, TABLE_SOC, np.gradient(self.curve.middle_v, TABLE_SOC))
        variance = (
            _NOISE_V**2
            + (_NOISE_OF_OVERPOTENTIAL * solution.voltage_v(_R0)) ** 2
            + (_NOISE_SOC * slope_v) ** 2
            + solution.error_v**2 / 4
        )
        self.weights = np.sqrt(self.worth / variance)

    def errors(self, solution: _Solution) -> tuple[Array, Array]:
        """At each knot: the error at rest, and the error as a share of the pairs' voltage.

        Each starts from a usual value, which remains where no log reaches.
        """
        pairs_v = np.abs(solution.voltage_v(_PAIRS))
        # The mean size of a normal error, as its deviation; outliers sway it less than a square.
        size_v = np.sqrt(np.pi / 2) * np.abs(solution.error_v)
        calm = self.worth / (1 + (np.hypot(solution.voltage_v(_R0), pairs_v) / 0.03) ** 2) ** 2
        hats = np.vstack([rows.hats for rows in self.sets])
        rest_v = (calm * size_v @ hats + 0.3 * 0.01) / (calm @ hats + 0.3)
        loaded = np.abs(solution.design[:, _R0])
        loaded /= loaded.sum(axis=1, keepdims=True) + 1e-12
        share = (self.worth * size_v @ loaded + 0.05 * 0.3) / (self.worth * pairs_v @ loaded + 0.05)
        return np.minimum(rest_v, 0.05), np.minimum(share, 10.0)


def fit_circuit(
    curve: Curve,
    slow: SlowTest | None,
    logs: list[CellLog],
    pairs: int,
    progress: Callable[[float], None],
) -> FittedCircuit:
    from scipy.optimize import least_squares

    problem = _Problem(curve, slow, logs, pairs)
    scores = usual_scores(pairs, len(problem.inferred))
    calls_per_stage = _STEPS_PER_STAGE * (len(scores) + 1)

    def residuals(calls: list[int], trial: Array) -> Array:
        calls[-1] += 1
        progress((len(calls) - 1 + min(calls[-1] / calls_per_stage, 1.0)) / _STAGES)
        return problem.residuals(trial)

    calls: list[int] = []
    for _ in range(_STAGES):
        calls.append(0)
        problem.reweigh(scores)
        scores = least_squares(
            partial(residuals, calls), scores, bounds=(-4, 4), max_nfev=_STEPS_PER_STAGE, ftol=2e-3
        ).x
    shape = shape_of(scores, pairs)
    ocv, circuit = _tabulate(problem, shape, problem.solve(scores))
    assumed = zip(logs, problem.temperatures_c(shape), strict=False)
    temperatures_c = [c if log.temperature_c is None else None for log, c in assumed]
    return FittedCircuit(ocv, circuit, temperatures_c, problem.coarse_step_s)


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.4g}") for value in values)


def _tabulate(problem: _Problem, shape: Shape, solution: _Solution) -> tuple[OcvTable, Circuit]:
    curve, tables = problem.curve, solution.tables
    ocv = ocv_table(
        curve.middle_v + np.interp(TABLE_SOC, KNOTS, tables[_CURVE]),
        curve.half_gap_v + np.interp(TABLE_SOC, KNOTS, tables[_GAP]),
    )
    rest_error_v, load_error = problem.errors(solution)
    return ocv, Circuit(
        soc=tuple(KNOTS.tolist()),
        r0_ohm=_rounded(tables[_R0]),
        pairs=tuple(
            RcPair(
                tau_s=round(shape.taus_s[pair], 2),
                lag_s=round(shape.lags_s[pair], 2),
                r_ohm=_rounded(tables[_PAIRS + pair]),
                charge_r_ohm=_rounded(tables[_PAIRS + problem.pairs + pair]),
            )
            for pair in range(problem.pairs)
        ),
        activation_k=round(shape.activation_k),
        pair_activation_k=round(shape.pair_activation_k),
        depth_activation_k=round(shape.depth_activation_k),
        hysteresis_soc=round(shape.hysteresis_soc, 4),
        saturation_c_rate=round(shape.saturation_c_rate, 3),
        error_v=_rounded(rest_error_v),
        load_error=_rounded(load_error),
    )
