"""What one session showed about a battery, and what all of them say together."""

from collections.abc import Sequence
from statistics import median

import numpy as np
from pydantic import BaseModel, Field

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Columns
from chargedeck.battery.health.capacity import Capacity, measure_capacity
from chargedeck.battery.health.resistance import Resistance, measure_resistance
from chargedeck.battery.trace import trace_of

WORN_SHARE = 0.8
FAR_UNDER_SHARE = 0.6
# Against the median of the other cells.
WEAK_CAPACITY_SHARE = 0.93
WEAK_RESISTANCE_SHARE = 1.3
# A board reads to a millivolt or so, which hides smaller differences than this, in Ω·Ah.
_LEAST_EXCESS_OHM_AH = 0.01
_GROWN_SHARE = 1.5
_FRACTIONS = {
    1 / 10: "a tenth",
    1 / 5: "a fifth",
    1 / 4: "a quarter",
    1 / 3: "a third",
    1 / 2: "half",
}


class SessionHealth(BaseModel):
    """The stored form of one session's measurements."""

    version: int = 1
    series: int
    capacity: Capacity | None
    resistance: Resistance | None


class Finding(BaseModel):
    code: str
    message: str
    cell: int | None = None


class Verdict(BaseModel):
    capacity: Capacity | None = Field(description="The latest without a caveat, or else the latest")
    resistance: Resistance | None
    rated_capacity_ah: float
    capacity_health_percent: float | None = Field(description="Of the label's capacity")
    resistance_health_percent: float | None = Field(
        description="100 at the first resistance measured, 0 at twice that"
    )
    weak_cell: int | None
    findings: list[Finding]


def measure_health(columns: Columns, pack: PackSpec) -> SessionHealth | None:
    """None if the log has no full discharge and no step in current, or is of another pack."""
    trace, limits = trace_of(columns), pack.limits
    if len(trace.time_s) < 2 or trace.cell_voltages_v.shape[1] not in (0, pack.series):
        return None
    if not limits.min_voltage_v <= np.median(trace.voltage_v) <= limits.max_voltage_v:
        return None
    capacity, resistance = measure_capacity(trace, pack), measure_resistance(trace, pack)
    if capacity is None and resistance is None:
        return None
    return SessionHealth(series=pack.series, capacity=capacity, resistance=resistance)


def assess(history: Sequence[SessionHealth], pack: PackSpec) -> Verdict:
    """`history` is oldest first."""
    history = [each for each in history if each.series == pack.series]
    capacities = [each.capacity for each in history if each.capacity]
    capacity = next(reversed([c for c in capacities if not c.caveat] or capacities), None)
    resistances = [each.resistance for each in history if each.resistance]
    resistance = resistances[-1] if resistances else None
    growth = _growth(resistances, pack)

    findings = _weak_cells(capacity, resistance, pack)
    weak_cell = findings[0].cell if findings else None
    if capacity and capacity.capacity_ah < WORN_SHARE * pack.rated_capacity_ah:
        findings.insert(0, _under_label(capacity, pack))
    if growth and growth >= _GROWN_SHARE:
        message = f"The resistance is {growth:.1f} times what it first was. Check the contacts too."
        findings.append(Finding(code="resistance-grown", message=message))
    return Verdict(
        capacity=capacity,
        resistance=resistance,
        rated_capacity_ah=pack.rated_capacity_ah,
        capacity_health_percent=(
            100 * capacity.capacity_ah / pack.rated_capacity_ah if capacity else None
        ),
        resistance_health_percent=min(max(100 * (2 - growth), 0), 100) if growth else None,
        weak_cell=weak_cell,
        findings=findings,
    )


def _growth(resistances: list[Resistance], pack: PackSpec) -> float | None:
    """The latest over the first that was measured alike, both brought to 25 °C."""
    alike = [
        r
        for r in resistances
        if 1 / 3 <= (r.interval_s + 1) / (resistances[-1].interval_s + 1) <= 3
    ]
    if len(alike) < 2:
        return None
    first_ohm, last_ohm = (
        each.resistance_ohm / pack.profile.circuit.temperature_factor(each.temperature_c)
        for each in (alike[0], alike[-1])
    )
    return last_ohm / first_ohm


def _under_label(capacity: Capacity, pack: PackSpec) -> Finding:
    share = capacity.capacity_ah / pack.rated_capacity_ah
    nearest = min(_FRACTIONS, key=lambda fraction: abs(fraction - share))
    words = (
        f"about {_FRACTIONS[nearest]}"
        if abs(share / nearest - 1) < 0.08
        else f"{share * 100:.0f} %"
    )
    message = (
        f"This battery gave {capacity.capacity_ah:.3g} Ah, {words} of the "
        f"{pack.rated_capacity_ah:.3g} Ah on its label."
    )
    if capacity.caveat:
        return Finding(code="under-label", message=f"{message} Test it again: {capacity.caveat}.")
    if share < FAR_UNDER_SHARE:
        return Finding(code="far-under-label", message=f"{message} It is mislabelled or worn out.")
    return Finding(code="under-label", message=f"{message} Under 80 % it counts as worn.")


def _against_others(values: list[float], chosen: float) -> tuple[int, float]:
    index = values.index(chosen)
    return index + 1, median(values[:index] + values[index + 1 :])


def _weak_cells(
    capacity: Capacity | None, resistance: Resistance | None, pack: PackSpec
) -> list[Finding]:
    findings = []
    if capacity and len(each_ah := capacity.cell_capacities_ah) > 1:
        cell, usual_ah = _against_others(each_ah, least_ah := min(each_ah))
        if least_ah < WEAK_CAPACITY_SHARE * usual_ah:
            message = (
                f"Cell {cell} is weak: it holds {least_ah:.3g} Ah and the others about "
                f"{usual_ah:.3g} Ah, so it limits the pack."
            )
            findings.append(Finding(code="weak-capacity", message=message, cell=cell))
    if resistance and len(each_ohm := resistance.cell_resistances_ohm) > 1:
        cell, usual_ohm = _against_others(each_ohm, most_ohm := max(each_ohm))
        visible = most_ohm - usual_ohm > _LEAST_EXCESS_OHM_AH / pack.nominal_capacity_ah
        if visible and most_ohm > WEAK_RESISTANCE_SHARE * usual_ohm:
            message = (
                f"Cell {cell} is weak or badly connected: its resistance is "
                f"{1000 * most_ohm:.3g} mΩ and the others' about {1000 * usual_ohm:.3g} mΩ."
            )
            findings.append(Finding(code="weak-resistance", message=message, cell=cell))
    return findings
