"""The laboratory cells that the estimators are fitted to and scored on.

python -m benchmarks.measured_cells      fits the shipped profiles again
"""

import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chargedeck.battery.cells import profiles
from chargedeck.battery.cells.library import derive_profile
from chargedeck.battery.fitting.fit import FitPlan, fit_profile
from chargedeck.battery.fitting.logs import FitLog

SCORED_AFTER_S = 600
WRONG_BY = 0.3


@dataclass(frozen=True)
class MeasuredCell:
    folder: str
    id: str
    name: str
    chemistry: str
    rated_ah: float
    limits: dict
    credit: str
    fit: tuple
    score: tuple


PANASONIC = MeasuredCell(
    folder="panasonic_18650pf",
    id="panasonic-18650pf",
    name="Panasonic NCR18650PF 2900 mAh",
    chemistry="li-ion",
    rated_ah=2.9,
    limits={"min_voltage_v": 2.5, "cutoff_current_a": 0.05, "max_discharge_current_a": 10.0},
    credit='Phillip Kollmeyer, University of Wisconsin-Madison, "Panasonic 18650PF Li-ion Battery '
    'Data", Mendeley Data v1 (2018), doi:10.17632/wykht8y7tg.1',
    fit=("hppc_25c", "mixed1_25c", "mixed1_0c"),
    score=("us06_25c", "hwfet_25c", "mixed2_25c", "us06_0c", "udds_0c", "charge_1c_25c"),
)
A123 = MeasuredCell(
    folder="a123_26650",
    id="a123-26650",
    name="A123 ANR26650M1B 2500 mAh",
    chemistry="lfp",
    rated_ah=2.5,
    limits={"min_voltage_v": 2.0, "max_charge_current_a": 10.0, "max_discharge_current_a": 30.0},
    credit='Aloisio Kawakita de Souza, University of Colorado Colorado Springs, "Lithium-ion '
    'Battery OCV and Dynamic Test Data of a LiFePO4 cylindrical cell", Mendeley Data v1 (2021), '
    "doi:10.17632/p8kf893yv3.1, CC BY 4.0",
    fit=("dyn20_25c", "dyn15_minus5c"),
    score=("udds_25c", "fsae_25c", "dyn10_minus5c", "charge_1c_25c"),
)
CELLS = (PANASONIC, A123)


def cells_folder():
    root = os.environ.get("CHARGEDECK_REFERENCE_DATA")
    if not root:
        sys.exit("set CHARGEDECK_REFERENCE_DATA to the folder of reference data")
    return Path(root) / "cells"


def read_test(path):
    """The log without its reference, and the reference state of charge."""
    with path.open() as file:
        names = file.readline().strip().split(",")
        table = np.loadtxt((line.replace(",,", ",nan,") for line in file), delimiter=",")
    columns = dict(zip(names, table.T, strict=True))
    return columns, columns.pop("soc_ref")


def fit(cell, folder):
    ocv, *dynamic = (
        FitLog(name, read_test(folder / cell.folder / f"{name}.csv")[0])
        for name in ("ocv_25c", *cell.fit)
    )
    plan = FitPlan(
        id=cell.id,
        name=cell.name,
        chemistry=cell.chemistry,
        source=f"Fitted to measurements by {cell.credit}.",
        base=derive_profile(cell.chemistry, cell.rated_ah, cell.limits),
    )
    return fit_profile(plan, ocv, dynamic).profile


@dataclass(frozen=True)
class Trial:
    test: str
    condition: str
    columns: dict
    reference_soc: np.ndarray
    guess_soc: float


def trials(cell, folder, tests=None) -> Iterator[Trial]:
    """b: a wrong start. c: also a sensor offset and noise. d: a wrong start in mid-test."""
    for test in tests or cell.score:
        columns, soc = read_test(folder / cell.folder / f"{test}.csv")
        charging = soc[-1] > soc[0]
        guess = soc[0] + (WRONG_BY if charging else -WRONG_BY)
        yield Trial(test, "b", columns, soc, guess)
        noise_v = np.random.default_rng(1).normal(0, 0.005, len(soc))
        disturbed = {
            "current_a": columns["current_a"] + cell.rated_ah / 50,
            "voltage_v": columns["voltage_v"] + noise_v,
        }
        yield Trial(test, "c", columns | disturbed, soc, guess)
        start = np.argmax(soc >= 0.4 if charging else soc <= 0.6)
        rest = {name: values[start:] for name, values in columns.items()}
        for error in (WRONG_BY, -WRONG_BY):
            yield Trial(test, "d", rest, soc[start:], soc[start] + error)


@dataclass(frozen=True)
class Score:
    rmse: float
    # The share of rows within two standard deviations, and the mean deviation.
    covered: float
    std: float


def score(trial, soc_percent, std_percent):
    time_s = trial.columns["time_s"]
    scored = time_s >= time_s[0] + SCORED_AFTER_S
    error, std = (soc_percent - 100 * trial.reference_soc)[scored], std_percent[scored]
    return Score(np.sqrt(np.mean(error**2)), np.mean(np.abs(error) <= 2 * std), std.mean())


def mean_scores(scored_trials):
    """By condition, the mean over the tests. Of a test's two starts in d, the worse counts."""
    worst = {}
    for trial, result in scored_trials:
        tests = worst.setdefault(trial.condition, {})
        if trial.test not in tests or result.rmse > tests[trial.test].rmse:
            tests[trial.test] = result
    return {
        condition: Score(*np.mean([(s.rmse, s.covered, s.std) for s in tests.values()], axis=0))
        for condition, tests in worst.items()
    }


if __name__ == "__main__":
    for each in CELLS:
        target = Path(profiles.__file__).with_name(f"{each.id}.json")
        target.write_text(fit(each, cells_folder()).to_json(), encoding="utf-8")
        print(f"wrote {target.name}")
