"""Shepherd's model, in Tremblay and Dessaint's form. Current is positive when charging."""

import numpy as np
from pydantic import Field, ValidationError

from chargedeck.battery.cells.parts import AmpHours, Amps, Ohms, Part, Shepherd, Volts
from chargedeck.battery.columns import Array
from chargedeck.errors import InvalidInputError

# The equation has a pole where all the charge is out.
_DEEPEST = 0.999


class DatasheetPoints(Part):
    """One cell's discharge curve at a constant current, read at three points."""

    current_a: Amps = Field(description="The curve's discharge current")
    resistance_ohm: Ohms
    capacity_ah: AmpHours
    full_voltage_v: Volts = Field(description="At the start, under load")
    exponential_voltage_v: Volts = Field(description="Where the first steep fall ends")
    exponential_ah: AmpHours
    nominal_voltage_v: Volts = Field(description="Where the last steep fall begins")
    nominal_ah: AmpHours


def shepherd_voltage_v(
    model: Shepherd, taken_ah: Array, current_a: Array | float, filtered_a: Array | float
) -> Array:
    """`filtered_a` is the current through the model's low-pass."""
    capacity_ah = model.capacity_ah
    taken_ah = np.clip(taken_ah, 0.0, _DEEPEST * capacity_ah)
    emptying_ohm = model.k_ohm * capacity_ah / (capacity_ah - taken_ah)
    filling_ohm = model.k_ohm * capacity_ah / (taken_ah + 0.1 * capacity_ah)
    polarisation_v = filtered_a * np.where(np.greater(filtered_a, 0), filling_ohm, emptying_ohm)
    voltage_v: Array = (
        model.e0_v
        + model.r_ohm * current_a
        - emptying_ohm * taken_ah
        + (polarisation_v if model.filter_s else 0.0)
        + model.a_v * np.exp(-model.b_per_ah * taken_ah)
    )
    return voltage_v


def shepherd_from_points(points: DatasheetPoints) -> Shepherd:
    taken_ah = np.array([0.0, points.exponential_ah, points.nominal_ah])
    voltages_v = np.array(
        [points.full_voltage_v, points.exponential_voltage_v, points.nominal_voltage_v]
    )
    if not points.exponential_ah < points.nominal_ah < points.capacity_ah:
        raise InvalidInputError("expected exponential_ah < nominal_ah < capacity_ah")
    if not (np.diff(voltages_v) < 0).all():
        raise InvalidInputError("the voltage must fall from each point to the next")
    b_per_ah = 3 / points.exponential_ah
    # At the first point the filtered current has not yet risen.
    filtered_a = np.array([0.0, points.current_a, points.current_a])
    by_k = -points.capacity_ah / (points.capacity_ah - taken_ah) * (taken_ah + filtered_a)
    equations = np.column_stack([np.ones(3), by_k, np.exp(-b_per_ah * taken_ah)])
    unloaded_v = voltages_v + points.resistance_ohm * points.current_a
    e0_v, k_ohm, a_v = np.linalg.lstsq(equations, unloaded_v)[0].tolist()
    try:
        return Shepherd(
            e0_v=e0_v,
            k_ohm=k_ohm,
            a_v=a_v,
            b_per_ah=b_per_ah,
            r_ohm=points.resistance_ohm,
            capacity_ah=points.capacity_ah,
        )
    except ValidationError:
        raise InvalidInputError(
            f"these points give E0 = {e0_v:.3g} V, K = {k_ohm:.3g} and A = {a_v:.3g} V, which is "
            "no cell: put the second point where the first steep fall ends, and the third where "
            "the last begins"
        ) from None
