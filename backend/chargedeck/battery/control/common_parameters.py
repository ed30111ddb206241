"""The parameters that many presets ask for, with their defaults from the battery."""

from chargedeck.battery.control.parameters import Form
from chargedeck.battery.control.stages import cutoff_range
from chargedeck.battery.control.steps import Step, Until


def current(form: Form, label: str = "Current", default_a: float | None = None) -> float:
    default_a = default_a or form.limits.charge_current_a
    return form.number("current_a", label, default_a, form.envelope.current)


def voltage(form: Form, label: str = "Voltage", default_v: float | None = None) -> float:
    default_v = default_v or form.limits.charge_voltage_v
    return form.number("voltage_v", label, default_v, form.envelope.voltage)


def to_full(form: Form, current_a: float, voltage_v: float, **ends: float | None) -> Step:
    default_a = min(form.limits.cutoff_current_a, current_a / 2)
    allowed = cutoff_range(form.envelope)
    cutoff_a = form.number("cutoff_current_a", "Cut-off current", default_a, allowed)
    until = Until(current_a=cutoff_a, **ends)
    return Step(regulation="voltage", current_a=current_a, voltage_v=voltage_v, until=until)


def discharge_current(form: Form, default_a: float | None = None) -> float | None:
    """None where the load is only switched."""
    envelope = form.envelope
    if envelope.can.max_load_current_a is None and not form.has("discharge_current_a"):
        return None
    default_a = default_a or form.limits.discharge_current_a
    allowed = envelope.discharge_current
    return form.number("discharge_current_a", "Discharge current", default_a, allowed)


def end_voltage(form: Form) -> float:
    allowed = form.envelope.end_voltage
    return form.number("end_voltage_v", "End voltage", form.limits.min_voltage_v, allowed)
