"""Accuracy and speed of the estimators, on laboratory measurements.

    python -m benchmarks.estimation [--only accuracy|speed]

Both cells are fitted afresh, from their slow test and fit files only.
"""

import argparse
import time

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.measured_cells import CELLS, cells_folder, fit, mean_scores, score, trials
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.estimators.offline import estimate_many
from chargedeck.battery.estimators.pack import PackEstimator, step_many
from chargedeck.battery.estimators.types import ESTIMATORS, Measurement

SERIES = 16
AGED_SHARE = 0.85


def scores_of(pack, tried, beside=()):
    """By estimator, the mean score in each condition."""
    results = estimate_many(
        [(PackEstimator(pack, "kalman", beside, 100 * t.guess_soc), t.columns) for t in tried]
    )
    columns = {"kalman": "soc_percent"} | {name: f"soc_{name}_percent" for name in beside}
    return {
        name: mean_scores(
            (trial, score(trial, result[column], result["soc_std_percent"]))
            for trial, result in zip(tried, results, strict=True)
        )
        for name, column in columns.items()
    }


def print_accuracy():
    print("| cell | estimator | b | c | d |\n|---|---|---|---|---|")
    for cell in CELLS:
        tried = list(trials(cell, cells_folder()))
        profile = fit(cell, cells_folder())
        rows = scores_of(make_pack(profile), tried, ESTIMATORS[1:])
        generic = make_pack(f"generic-{cell.chemistry}", capacity_ah=cell.rated_ah)
        rows["kalman, generic profile"] = scores_of(generic, tried)["kalman"]
        stale = make_pack(profile, capacity_ah=profile.capacity_ah / AGED_SHARE)
        rows["kalman, cell 15 % under its profile"] = scores_of(stale, tried)["kalman"]
        for name, by_condition in rows.items():
            figures = [
                f"{s.rmse:.2f}"
                + (f" ({100 * s.covered:.0f} %, σ {s.std:.1f})" if "kalman" in name else "")
                for s in by_condition.values()
            ]
            print(f"| {cell.id} | {name} | {' | '.join(figures)} |", flush=True)


class FilterpyCell:
    """The usual three-state filter: state of charge and two RC pairs, from the same tables."""

    def __init__(self, profile):
        circuit = profile.circuit
        self.soc, self.ocv_v = np.array(profile.ocv.soc), np.array(profile.ocv.voltage_v)
        self.slope_v = np.gradient(self.ocv_v, self.soc)
        self.knots, self.r0_ohm = np.array(circuit.soc), np.array(circuit.r0_ohm)
        self.pairs = [(pair.tau_s, np.array(pair.r_ohm)) for pair in circuit.pairs[:2]]
        self.capacity_as = 3600 * profile.capacity_ah
        self.filter = ExtendedKalmanFilter(dim_x=3, dim_z=1)
        self.filter.x = np.array([[0.5], [0.0], [0.0]])
        self.filter.Q, self.filter.R = np.diag([1e-9, 1e-8, 1e-8]), np.array([[0.02**2]])

    def step(self, step_s, current_a, voltage_v):
        ekf, soc = self.filter, self.filter.x[0, 0]
        keep = [np.exp(-step_s / tau_s) for tau_s, _ in self.pairs]
        gains = [
            (1 - kept) * np.interp(soc, self.knots, r_ohm)
            for kept, (_, r_ohm) in zip(keep, self.pairs, strict=True)
        ]
        ekf.F, ekf.B = np.diag([1.0, *keep]), np.array([[step_s / self.capacity_as, *gains]]).T
        ekf.predict(u=np.array([[current_a]]))
        ohmic_v = current_a * np.interp(soc, self.knots, self.r0_ohm)
        ekf.update(
            np.array([[voltage_v]]),
            lambda x: np.array([[np.interp(x[0, 0], self.soc, self.slope_v), 1.0, 1.0]]),
            lambda x: np.interp(x[:1], self.soc, self.ocv_v) + x[1, 0] + x[2, 0] + ohmic_v,
        )


def least_us(step, samples, cells, repeats=5):
    """Processor time for one cell and sample, in the best of several stretches."""
    length, best_s = len(samples) // repeats, float("inf")
    for start in range(0, length * repeats, length):
        began_s = time.process_time()
        for sample in samples[start : start + length]:
            step(sample)
        best_s = min(best_s, time.process_time() - began_s)
    return 1e6 * best_s / length / cells


def print_speed():
    cell = CELLS[0]
    pack = make_pack(cell.id, SERIES)
    log = next(trials(cell, cells_folder(), ["hwfet_25c"])).columns
    names = ("time_s", "current_a", "voltage_v", "temperature_c")
    rows = np.column_stack([log[name][:3000] for name in names]).tolist()
    samples = [Measurement(t, amps, None, [volts] * SERIES, c) for t, amps, volts, c in rows]

    def ours(packs, every):
        estimators = [PackEstimator(pack) for _ in range(packs)]
        return least_us(
            lambda sample: step_many([(each, sample) for each in estimators]),
            samples[::every],
            packs * SERIES,
        )

    filters = [FilterpyCell(pack.profile) for _ in range(SERIES)]

    def step_filterpy(sample):
        for each, voltage_v in zip(filters, sample.cell_voltages_v, strict=True):
            each.step(1.0, sample.current_a, voltage_v)

    baseline_us = least_us(step_filterpy, samples[:500], SERIES)
    print("| 16-cell packs | µs a cell-step | times faster |\n|---|---|---|")
    for name, microseconds in (
        ("filterpy's EKF, 3 states", baseline_us),
        ("kalman, one pack, a sample a second", ours(1, 1)),
        ("kalman, 50 packs, a sample a second", ours(50, 1)),
        ("kalman, one pack, a sample every 10 s, so that each corrects", ours(1, 10)),
        ("kalman, 50 packs, a sample every 10 s", ours(50, 10)),
    ):
        print(f"| {name} | {microseconds:.1f} | {baseline_us / microseconds:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("accuracy", "speed"))
    only = parser.parse_args().only
    if only != "speed":
        print("RMSE in points (rows within two deviations, mean deviation)\n")
        print_accuracy()
        print()
    if only != "accuracy":
        print_speed()
