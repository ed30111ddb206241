"""A Shepherd model by least squares, and the tables through which the estimators use one."""

import numpy as np

from chargedeck.battery.cells.generic import GENERIC
from chargedeck.battery.cells.parts import Chemistry, Circuit, OcvTable, RcPair, Shepherd
from chargedeck.battery.columns import Array
from chargedeck.battery.fitting.circuit import KNOTS
from chargedeck.battery.fitting.logs import CellLog
from chargedeck.battery.fitting.slow_test import TABLE_SOC
from chargedeck.battery.models.shepherd import shepherd_voltage_v
from chargedeck.battery.models.thevenin import low_pass
from chargedeck.errors import InvalidInputError

FILTER_S = 30.0
# The equation tops out under the charge voltage, so the chemistry's knee is added over this much.
_KNEE_SOC = 0.03


def run_shepherd_v(model: Shepherd, log: CellLog) -> Array:
    filtered_a = low_pass(log.time_s, log.current_a, model.filter_s or FILTER_S)
    return shepherd_voltage_v(model, -log.charge_ah, log.current_a, filtered_a)


def fit_shepherd(logs: list[CellLog], chemistry: Chemistry) -> Shepherd:
    from scipy.optimize import least_squares

    typical = GENERIC[chemistry]
    deepest_ah = max(float(-log.charge_ah.min()) for log in logs)
    middle_v = typical.ocv_v(0.5)
    usual_ohm = typical.steady_resistance_ohm() / deepest_ah
    # E0, K, A, B, R, and how far the pole lies beyond the deepest discharge.
    usual = np.array([middle_v, 0.01 / deepest_ah, 0.2, 5 / deepest_ah, usual_ohm, 0.05])
    filtered_a = [low_pass(log.time_s, log.current_a, FILTER_S) for log in logs]

    def shepherd_at(logarithms: Array) -> Shepherd:
        e0_v, k_ohm, a_v, b_per_ah, r_ohm, beyond = (usual * np.exp(logarithms)).tolist()
        return Shepherd(
            e0_v=e0_v,
            k_ohm=k_ohm,
            a_v=a_v,
            b_per_ah=b_per_ah,
            r_ohm=r_ohm,
            capacity_ah=deepest_ah * (1 + beyond),
        )

    def residuals(logarithms: Array) -> Array:
        model = shepherd_at(logarithms)
        errors_v = [
            (shepherd_voltage_v(model, -log.charge_ah, log.current_a, amps) - log.voltage_v)
            / np.sqrt(len(amps))
            for log, amps in zip(logs, filtered_a, strict=True)
        ]
        # One constant current cannot tell R from E0; this slight pull settles it.
        return np.concatenate([*errors_v, 0.001 * logarithms])

    reach = np.array([0.25, 5.0, 3.0, 5.0, 4.0, 3.0])
    return shepherd_at(least_squares(residuals, np.zeros(len(usual)), bounds=(-reach, reach)).x)


def shepherd_tables(model: Shepherd, chemistry: Chemistry) -> tuple[float, OcvTable, Circuit]:
    """The usable capacity, and the curve and one-pair circuit that the equation amounts to."""
    typical = GENERIC[chemistry]
    taken_ah = np.linspace(0.0, 0.99 * model.capacity_ah, 991)
    rested_v = shepherd_voltage_v(model, taken_ah, 0.0, 0.0)
    if not typical.ocv_v(0.2) < rested_v[0] <= typical.limits.max_voltage_v:
        raise InvalidInputError(
            f"the model rests at {rested_v[0]:.2f} V when full, which is not one {chemistry} "
            "cell: check the chemistry and the resistance, and give voltages per cell"
        )
    capacity_ah = float(taken_ah[rested_v >= typical.ocv_v(0.0)][-1])
    if capacity_ah < 0.1 * model.capacity_ah:
        raise InvalidInputError("the model's voltage collapses at once: check the points")
    ocv_v = shepherd_voltage_v(model, (1 - TABLE_SOC) * capacity_ah, 0.0, 0.0)
    missing_v = max(typical.ocv_v(1.0) - ocv_v[-1], 0.0)
    ocv_v += missing_v * np.exp((TABLE_SOC - 1) / _KNEE_SOC) + 1e-4 * TABLE_SOC

    knots_ah, whole_ah = (1 - KNOTS) * capacity_ah, model.capacity_ah
    pair = RcPair(
        tau_s=model.filter_s or FILTER_S,
        r_ohm=tuple(np.minimum(model.k_ohm * whole_ah / (whole_ah - knots_ah), 1e5).tolist()),
        charge_r_ohm=tuple(
            np.minimum(model.k_ohm * whole_ah / (knots_ah + 0.1 * whole_ah), 1e5).tolist()
        ),
    )
    return (
        capacity_ah,
        OcvTable(soc=tuple(TABLE_SOC.tolist()), voltage_v=tuple(ocv_v.tolist())),
        Circuit(soc=tuple(KNOTS.tolist()), r0_ohm=(model.r_ohm,) * len(KNOTS), pairs=(pair,)),
    )
