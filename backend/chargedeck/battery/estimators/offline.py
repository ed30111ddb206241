"""Runs the live estimator over recorded columns. Each row sees only the rows before it."""

from collections.abc import Iterator, Sequence
from itertools import repeat
from math import isnan, nan

import numpy as np

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Columns, Flag, cell_voltage_names, flagged, trusted
from chargedeck.battery.estimators.pack import PackEstimator, correct_many
from chargedeck.battery.estimators.types import Measurement
from chargedeck.errors import InvalidInputError

BALANCING_NAMES = ("balancing_cells", "balance_source", "balance_sink")
BALANCING_WARNING = (
    "Cells were balanced in this recording, and balancing currents are not recorded. This estimate "
    "does not count them, so it may be further off than it states, most of all for those cells."
)


def measurements(columns: Columns) -> Iterator[Measurement]:
    """The rows as the live loop would have passed them: nothing missing or suspect."""

    def column(name: str) -> list[float | None]:
        return [None if isnan(value) else value for value in trusted(columns, name).tolist()]

    cells = [column(name) for name in cell_voltage_names(columns)]
    return map(
        Measurement,
        columns["time_s"].tolist(),
        column("current_a"),
        column("voltage_v"),
        zip(*cells, strict=True) if cells else repeat(None),
        column("temperature_c"),
        repeat(None),
        flagged(columns, Flag.AFTER_GAP).tolist(),
    )


def shows_balancing(columns: Columns) -> bool:
    """Whether a balancer was at work. If so, an estimate of the log needs BALANCING_WARNING."""
    return any((columns[name] > 0).any() for name in BALANCING_NAMES if name in columns)


class _Run:
    def __init__(self, estimator: PackEstimator, columns: Columns) -> None:
        self.estimator, self._time_s = estimator, columns["time_s"]
        self._samples = measurements(columns)
        self._rows: list[tuple[float | None, ...]] = []
        cells = estimator.pack.series if cell_voltage_names(columns) else 0
        self._no_cells = (nan,) * cells
        self._names = ["soc_percent", "soc_std_percent", "soe_percent"]
        self._names += [f"cell_{number + 1}_soc_percent" for number in range(cells)]
        self._names += [f"soc_{name}_percent" for name in estimator.beside]

    def feed_until_due(self) -> bool:
        for sample in self._samples:
            if self.estimator.take(sample):
                return True
            self.record()
        return False

    def record(self) -> None:
        estimate = self.estimator.estimate()
        self._rows.append(
            (
                estimate.soc_percent,
                estimate.soc_std_percent,
                estimate.soe_percent,
                *(self._no_cells and (estimate.cell_soc_percent or self._no_cells)),
                *map(estimate.beside.get, self.estimator.beside),
            )
        )

    def columns(self) -> Columns:
        table = np.array(self._rows, dtype=float).reshape(-1, len(self._names))
        return {"time_s": self._time_s} | dict(zip(self._names, table.T, strict=True))


def estimate_many(pairs: Sequence[tuple[PackEstimator, Columns]]) -> list[Columns]:
    """Several logs at once, sharing the array work. A row comes out for each that goes in."""
    runs = [_Run(estimator, columns) for estimator, columns in pairs]
    due = runs
    while due := [run for run in due if run.feed_until_due()]:
        correct_many(run.estimator for run in due)
        for run in due:
            run.record()
    return [run.columns() for run in runs]


def estimate_columns(estimator: PackEstimator, columns: Columns) -> Columns:
    """One log, or its next chunk: the estimator carries on from where it was."""
    return estimate_many([(estimator, columns)])[0]


def check_log_suits(columns: Columns, pack: PackSpec) -> None:
    """An estimate against the wrong battery would look just as sure of itself."""
    cells = len(cell_voltage_names(columns))
    if cells and cells != pack.series:
        raise InvalidInputError(
            f"the log has {cells} cells and the battery {pack.series}; choose another"
        )
    voltages_v = columns.get("voltage_v", np.empty(0))
    voltages_v = voltages_v[voltages_v > 0]
    if not len(voltages_v):
        return
    usual_v, limits = float(np.median(voltages_v)), pack.limits
    if not 0.9 * limits.min_voltage_v <= usual_v <= 1.05 * limits.max_voltage_v:
        raise InvalidInputError(
            f"the log is at about {usual_v:.3g} V, and this battery works from "
            f"{limits.min_voltage_v:.3g} to {limits.max_voltage_v:.3g} V; check the cell and the "
            "series count"
        )
