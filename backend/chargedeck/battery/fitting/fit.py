"""From logs, or from a datasheet, to a profile and the evidence for it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from chargedeck.battery.cells.generic import GENERIC
from chargedeck.battery.cells.library import derive_profile
from chargedeck.battery.cells.parts import (
    MAX_PAIRS,
    Chemistry,
    ModelKind,
    Shepherd,
)
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.battery.fitting.circuit import fit_circuit
from chargedeck.battery.fitting.comparison import (
    VoltageComparison,
    compare,
    compare_circuit,
    compare_slow,
)
from chargedeck.battery.fitting.logs import CellLog, FitLog, cell_log
from chargedeck.battery.fitting.shepherd import fit_shepherd, run_shepherd_v, shepherd_tables
from chargedeck.battery.fitting.slow_test import SlowTest, curve_of, ocv_table, read_slow_test
from chargedeck.battery.models.shepherd import (
    DatasheetPoints,
    shepherd_from_points,
    shepherd_voltage_v,
)
from chargedeck.errors import InvalidInputError

Progress = Callable[[float, str], None]

SLOW_C_RATE = 0.35
# Shepherd's model is made for an ordinary discharge.
SHEPHERD_C_RATE = 5.0
# Half of a log's rows must be modelled better than this, as a share of the nominal voltage.
WORST_MEDIAN_ERROR = 0.03
CURVE_ONLY_ERROR_V = 0.012


class FitResult(BaseModel):
    profile: CellProfile
    comparisons: list[VoltageComparison]
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class FitPlan:
    """What the new profile is to be. `base` supplies the limits and whatever no log shows."""

    id: str
    name: str
    chemistry: Chemistry
    model: ModelKind = "thevenin"
    source: str = ""
    rated_capacity_ah: float | None = None
    base: CellProfile | None = None

    def profile(self, capacity_ah: float, **tables: object) -> CellProfile:
        base = self.base
        rated_ah = self.rated_capacity_ah or (base and (base.rated_capacity_ah or base.capacity_ah))
        # Currents follow the lesser capacity, so that a flattering label cannot raise them.
        limits = GENERIC[self.chemistry].scaled(min(capacity_ah, rated_ah or capacity_ah)).limits
        return derive_profile(
            self.chemistry,
            round(capacity_ah, 6),
            dict(base.limits if base and not base.generic else limits),
            id=self.id,
            name=self.name,
            source=self.source,
            rated_capacity_ah=rated_ah,
            **{"model": self.model} | tables,
        )


def fit_profile(
    plan: FitPlan,
    ocv: FitLog | None,
    dynamic: Sequence[FitLog],
    progress: Progress = lambda fraction, message: None,
) -> FitResult:
    """Fit a slow test, logs with a changing current, or best both. All start from a full cell."""
    if plan.base and plan.base.chemistry != plan.chemistry:
        raise InvalidInputError(f"{plan.base.id} is {plan.base.chemistry}, not {plan.chemistry}")
    # A bad id or name should be refused before the work, not after it.
    plan.profile(1.0, model="thevenin")
    progress(0.0, "Checking the logs")
    fastest = SHEPHERD_C_RATE if plan.model == "shepherd" else SLOW_C_RATE
    slow = read_slow_test(cell_log(ocv, plan.chemistry), plan.chemistry, fastest) if ocv else None
    logs = [cell_log(log, plan.chemistry) for log in dynamic]
    if plan.model == "shepherd" and slow:
        _check_charge(logs, slow.curve.capacity_ah)
        return _fit_shepherd(plan, [slow.log, *logs])
    if slow and not logs:
        return _fit_curve_only(plan, slow)
    if slow:
        curve = slow.curve
    elif plan.base and logs and plan.model != "shepherd":
        curve = curve_of(plan.base)
    else:
        raise InvalidInputError("give a discharge from full to empty, to take the capacity from")
    _check_charge(logs, curve.capacity_ah)
    _check_steps(logs, curve.capacity_ah)

    pairs = MAX_PAIRS if plan.model == "thevenin" else 0
    fitted = fit_circuit(
        curve, slow, logs, pairs, lambda fraction: progress(0.95 * fraction, "Fitting the model")
    )
    profile = plan.profile(curve.capacity_ah, ocv=fitted.ocv, circuit=fitted.circuit)
    comparisons = [compare_slow(profile, slow)] if slow else []
    for log, assumed_c in zip(logs, fitted.temperatures_c, strict=True):
        soc = 1 + log.charge_ah / curve.capacity_ah
        comparison = compare_circuit(profile, log, soc, assumed_c)
        if comparison.median_error_mv > 1000 * WORST_MEDIAN_ERROR * profile.nominal_voltage_v:
            raise log.refusal(
                f"the best model misses it by {comparison.median_error_mv:.0f} mV; check that it "
                "is the same cell, starts full, and has its current in amperes"
            )
        comparisons.append(comparison)
    notes = _notes(slow, logs, fitted.coarse_step_s)
    return FitResult(profile=profile, comparisons=comparisons, notes=notes)


def _check_charge(logs: list[CellLog], capacity_ah: float) -> None:
    for log in logs:
        if (taken_ah := -log.charge_ah.min()) > 1.3 * capacity_ah:
            raise log.refusal(
                f"it takes out {taken_ah:.3g} Ah, and the cell holds {capacity_ah:.3g} Ah; check "
                "that it is the same cell, and the current's unit"
            )


def _check_steps(logs: list[CellLog], capacity_ah: float) -> None:
    if max(np.ptp(log.current_a) for log in logs) < 0.1 * capacity_ah:
        raise logs[0].refusal(
            "its current hardly changes, so it shows no resistance; record pulses or a drive "
            "cycle with steps of 0.1 C or more"
        )


def _notes(
    slow: SlowTest | None, logs: list[CellLog], coarse_step_s: float | None = None
) -> list[str]:
    notes = []
    if not slow:
        notes.append("With no slow test, the capacity is the base profile's.")
    elif not slow.has_charge:
        notes.append("The slow test has no full charge, so the hysteresis is a typical one.")
    if not logs:
        return [*notes, "With no pulse test or drive cycle, the resistances were not fitted."]
    if slow:
        lowest = min(1 + log.charge_ah.min() / slow.curve.capacity_ah for log in logs)
        if lowest > 0.3:
            notes.append(f"No log shows the resistance under {100 * lowest:.0f} % charge.")
    if coarse_step_s:
        notes.append(
            f"R0 was not measured: samples {coarse_step_s:.0f} s apart show only its sum with the "
            "fastest pair, which was split as is usual. Sample every second to measure it."
        )
    if any(log.temperature_c is None for log in logs):
        notes.append("Where a log has no temperature, it was inferred from the resistance.")
    return notes


def _fit_curve_only(plan: FitPlan, slow: SlowTest) -> FitResult:
    curve = slow.curve
    like = (plan.base or GENERIC[plan.chemistry]).scaled(curve.capacity_ah)
    drop_v = float(np.median(np.abs(slow.log.current_a))) * like.steady_resistance_ohm()
    changes: dict[str, object] = {"error_v": (CURVE_ONLY_ERROR_V,) * len(like.circuit.soc)}
    if plan.model == "resistance":
        changes["pairs"] = ()
    profile = plan.profile(
        curve.capacity_ah,
        ocv=ocv_table(curve.middle_v, curve.half_gap_v - drop_v),
        circuit=like.circuit.model_copy(update=changes),
    )
    return FitResult(
        profile=profile, comparisons=[compare_slow(profile, slow)], notes=_notes(slow, [])
    )


def _shepherd_profile(plan: FitPlan, model: Shepherd) -> CellProfile:
    capacity_ah, ocv, circuit = shepherd_tables(model, plan.chemistry)
    return plan.profile(capacity_ah, model="shepherd", shepherd=model, ocv=ocv, circuit=circuit)


def _fit_shepherd(plan: FitPlan, logs: list[CellLog]) -> FitResult:
    model = fit_shepherd(logs, plan.chemistry)
    comparisons = [compare(log, run_shepherd_v(model, log), None) for log in logs]
    return FitResult(profile=_shepherd_profile(plan, model), comparisons=comparisons, notes=[])


class DatasheetResult(BaseModel):
    """The profile, and its discharge curve at the datasheet's current."""

    profile: CellProfile
    taken_ah: list[float]
    voltage_v: list[float]


def profile_from_datasheet(plan: FitPlan, points: DatasheetPoints) -> DatasheetResult:
    model = shepherd_from_points(points)
    profile = _shepherd_profile(plan, model)
    taken_ah = np.linspace(0.0, profile.capacity_ah, 200)
    # The filtered current rises from 0 as the discharge begins.
    elapsed_s = 3600 * taken_ah / points.current_a
    filtered_a = points.current_a * np.expm1(-elapsed_s / (model.filter_s or 1.0))
    voltage_v = shepherd_voltage_v(model, taken_ah, -points.current_a, filtered_a)
    return DatasheetResult(
        profile=profile, taken_ah=taken_ah.tolist(), voltage_v=voltage_v.tolist()
    )
