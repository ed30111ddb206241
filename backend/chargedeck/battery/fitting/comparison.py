"""A model's voltage against a log's: the evidence for a fit."""

import numpy as np
from pydantic import BaseModel, Field

from chargedeck.battery.cells.parts import REFERENCE_TEMPERATURE_C
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.battery.columns import Array
from chargedeck.battery.fitting.logs import CellLog
from chargedeck.battery.fitting.slow_test import SlowTest
from chargedeck.battery.models.thevenin import CellModel

PLOTTED_POINTS = 1500


class VoltageComparison(BaseModel):
    """One cell's measured and modelled voltage. The errors are over all rows, not only these."""

    name: str
    rmse_mv: float
    median_error_mv: float
    max_error_mv: float
    assumed_temperature_c: float | None = Field(description="Set where the log has none")
    time_s: list[float]
    measured_v: list[float]
    modelled_v: list[float]


def compare_slow(profile: CellProfile, slow: SlowTest) -> VoltageComparison:
    assumed_c = REFERENCE_TEMPERATURE_C if slow.log.temperature_c is None else None
    return compare_circuit(profile, slow.log, slow.soc, assumed_c)


def compare_circuit(
    profile: CellProfile, log: CellLog, soc: Array, assumed_c: float | None
) -> VoltageComparison:
    temperature_c = np.array(assumed_c) if log.temperature_c is None else log.temperature_c
    modelled_v = CellModel(profile).run_v(log.time_s, soc, log.current_a, temperature_c)
    return compare(log, modelled_v, assumed_c)


def compare(log: CellLog, modelled_v: Array, assumed_c: float | None) -> VoltageComparison:
    error_mv = 1000 * np.abs(log.voltage_v - modelled_v)
    shown = np.unique(np.linspace(0, len(error_mv) - 1, PLOTTED_POINTS).astype(int))
    # The worst row stays in the picture.
    shown = np.union1d(shown, [error_mv.argmax()])
    return VoltageComparison(
        name=log.name,
        rmse_mv=round(float(np.sqrt(np.mean(error_mv**2))), 1),
        median_error_mv=round(float(np.median(error_mv)), 1),
        max_error_mv=round(float(error_mv.max()), 1),
        assumed_temperature_c=None if assumed_c is None else round(assumed_c, 1),
        time_s=log.time_s[shown].round(3).tolist(),
        measured_v=log.voltage_v[shown].round(4).tolist(),
        modelled_v=modelled_v[shown].round(4).tolist(),
    )
