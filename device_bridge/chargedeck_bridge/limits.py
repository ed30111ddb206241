"""Holding commands and readings against the limits of the bridge's file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from chargedeck_bridge.model import Limits, Outputs, Sample

SWITCHES = ("balancer_enabled", "charge_switch", "discharge_switch")

# A charger set right at a limit reads a little above it, which is no fault.
_VOLTAGE_TOLERANCE = 1.005
_CURRENT_TOLERANCE = 1.05
_CURRENT_NOISE_A = 0.05
_ROUNDING = 1e-9


class Breach(NamedTuple):
    """A reading past a limit. `quantity` is the sample's field."""

    quantity: str
    message: str


def is_live(outputs: Outputs) -> bool:
    """Whether anything is on that needs a lease."""
    return outputs.charge or outputs.load or outputs.balance is not None


def sets_switches(outputs: Outputs) -> bool:
    """Whether a switch is set that needs no lease."""
    return any(getattr(outputs, name) is not None for name in SWITCHES)


def objection(limits: Limits, outputs: Outputs) -> str | None:
    """Why these outputs may not be set, if they may not."""
    asked: list[tuple[float | None, float, str, str]] = []
    if outputs.charge:
        asked.append((outputs.voltage_v, _max_charger_v(limits), "V", "max_voltage_v"))
        asked.append((outputs.current_a, limits.max_current_a, "A", "max_current_a"))
    if outputs.load and outputs.load_current_a is not None:
        key, limit_a = _discharge_limit(limits)
        asked.append((outputs.load_current_a, limit_a, "A", key))
    for value, limit, unit, key in asked:
        if value is None:
            return "a charge needs both a voltage and a current"
        if not 0 <= value <= limit + _ROUNDING:
            return f"{value:g} {unit} is outside 0 to {limit:g} {unit}, the bridge's {key}"
    if outputs.balance is not None and not 0 <= outputs.balance.duty <= 1:
        return f"a balancing duty of {outputs.balance.duty:g} is outside 0 to 1"
    return None


def with_trips(limits: Limits, outputs: Outputs) -> Outputs:
    """Give a charge its device trips: those asked for, but no higher than the limits."""
    if not outputs.charge or outputs.voltage_v is None or outputs.current_a is None:
        return outputs
    top_v = max(_max_charger_v(limits), outputs.voltage_v * _VOLTAGE_TOLERANCE)
    top_a = max(limits.max_current_a, _tolerated_a(outputs.current_a))
    return replace(
        outputs,
        trip_voltage_v=min(top_v, outputs.trip_voltage_v or math.inf),
        trip_current_a=min(top_a, outputs.trip_current_a or math.inf),
    )


def breaches(limits: Limits, sample: Sample, outputs: Outputs) -> Iterator[Breach]:
    """The limits that `sample` breaks. Too much voltage counts only against what adds to it."""
    charging = outputs.charge or bool(sample.output_on)
    if charging:
        for quantity, whose, volts, limit_v in (
            ("voltage_v", "battery", sample.voltage_v, limits.max_voltage_v),
            ("charger_voltage_v", "charger", sample.charger_voltage_v, _max_charger_v(limits)),
        ):
            if volts is not None and volts > limit_v * _VOLTAGE_TOLERANCE:
                yield _breach(quantity, f"the {whose}", volts, "V", "max_voltage_v", limit_v)
    for quantity, whose, amps in (
        ("current_a", "battery", sample.current_a),
        ("charger_current_a", "charger", sample.charger_current_a),
    ):
        if amps is not None:
            key, limit_a = ("max_current_a", limits.max_current_a)
            if amps < 0:
                key, limit_a = _discharge_limit(limits)
            if abs(amps) > _tolerated_a(limit_a):
                yield _breach(quantity, f"the {whose}", amps, "A", key, limit_a)
    yield from _cell_breaches(limits, sample, outputs, charging)
    hottest_c, coldest_c = limits.max_temperature_c, limits.min_temperature_c
    for number, degrees in enumerate(sample.temperatures_c or (), 1):
        if degrees is None:
            continue
        probe = f"temperature {number}"
        if hottest_c is not None and degrees > hottest_c:
            yield _breach("temperatures_c", probe, degrees, "°C", "max_temperature_c", hottest_c)
        if coldest_c is not None and degrees < coldest_c:
            yield _breach("temperatures_c", probe, degrees, "°C", "min_temperature_c", coldest_c)


def _cell_breaches(
    limits: Limits, sample: Sample, outputs: Outputs, charging: bool
) -> Iterator[Breach]:
    top_v, floor_v = limits.max_cell_voltage_v, limits.min_cell_voltage_v
    balance = outputs.balance
    for number, volts in enumerate(sample.cell_voltages_v or (), 1):
        if volts is None:
            continue
        if floor_v is not None and volts < floor_v:
            key, limit_v = "min_cell_voltage_v", floor_v
        elif top_v is not None and volts > top_v:
            fed = (
                balance is not None
                and not balance.bleed
                and balance.source != number
                and balance.sink in (number, None)
            )
            if not (charging or fed):
                continue
            key, limit_v = "max_cell_voltage_v", top_v
        else:
            continue
        yield _breach("cell_voltages_v", f"cell {number}", volts, "V", key, limit_v)


def _breach(quantity: str, what: str, value: float, unit: str, key: str, limit: float) -> Breach:
    return Breach(
        quantity, f"{what} reads {value:g} {unit}, past the bridge's {key} of {limit:g} {unit}"
    )


def _max_charger_v(limits: Limits) -> float:
    return limits.max_voltage_v + limits.max_drop_v


def _tolerated_a(current_a: float) -> float:
    return current_a * _CURRENT_TOLERANCE + _CURRENT_NOISE_A


def _discharge_limit(limits: Limits) -> tuple[str, float]:
    if limits.max_discharge_current_a is None:
        return "max_current_a", limits.max_current_a
    return "max_discharge_current_a", limits.max_discharge_current_a
