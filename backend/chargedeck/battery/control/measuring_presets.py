"""The presets that measure a battery."""

from chargedeck.battery.control.charge_presets import cc_cv, nimh
from chargedeck.battery.control.common_parameters import (
    current,
    discharge_current,
    end_voltage,
    voltage,
)
from chargedeck.battery.control.envelope import Bound, fixed_range
from chargedeck.battery.control.parameters import Form
from chargedeck.battery.control.stages import DUTY, TIME, period_range
from chargedeck.battery.control.steps import Repeat, Step, Until

_SLOW_C = 0.05


def _fill(form: Form) -> Step:
    if form.envelope.profile.chemistry != "nimh":
        return cc_cv(form)[0]
    # The end conditions are the usual ones, so they stay out of the test's form.
    return nimh(Form(form.envelope, {"current_a": current(form)}, form.hold_c))[0]


def _rest_s(form: Form, default_s: float) -> float:
    return form.number("rest_s", "Rest", default_s, TIME)


def _rest(time_s: float, repeat: Repeat | None = None) -> Step:
    return Step(regulation="rest", until=Until(time_s=time_s), repeat=repeat)


def _empty(form: Form, default_a: float | None = None) -> Step:
    current_a = discharge_current(form, default_a)
    until = Until(voltage_v=end_voltage(form))
    return Step(regulation="discharge", current_a=current_a, until=until)


def _one_sample_or_more(form: Form, highest_s: float, name: str) -> tuple[Bound, Bound]:
    return Bound(form.envelope.interval_s, "the station's sample interval"), Bound(highest_s, name)


def capacity_test(form: Form) -> list[Step]:
    return [_fill(form), _rest(_rest_s(form, 1800)), _empty(form)]


def cycle(form: Form) -> list[Step]:
    steps = capacity_test(form)
    cycles = int(form.number("cycles", "Cycles", 3, fixed_range(1, 100, ""), integer=True))
    return [*steps, steps[1].model_copy(update={"repeat": Repeat(from_step=1, times=cycles)})]


def ocv_test(form: Form) -> list[Step]:
    envelope = form.envelope
    fill, rest = _fill(form), _rest(_rest_s(form, 3600))
    down = _empty(form, envelope.c_rate(_SLOW_C))
    up = Step(
        regulation="current",
        current_a=envelope.current.clamp(down.current_a or envelope.c_rate(_SLOW_C)),
        voltage_v=fill.voltage_v,
        # At this rate a full NiMH cell shows no drop, and a lead-acid one gasses for ever.
        until=Until(charge_ah=None if envelope.profile.is_lithium else envelope.capacity_ah),
    )
    return [fill, rest, down, rest, up]


def resistance_test(form: Form) -> list[Step]:
    envelope = form.envelope
    current_a, voltage_v = current(form), voltage(form, "End voltage")
    periods = period_range(envelope)
    period_s = form.number("period_s", "Interrupt every", 60, periods)
    low, high = _one_sample_or_more(form, period_s / 2, "half the period")
    off_s = form.number("interruption_s", "Interruption", 5, periods._replace(low=low, high=high))
    # Pulses hide the signs of a full NiMH cell, so its test stops short of full.
    short = envelope.profile.chemistry == "nimh"
    until = Until(
        time_s=form.optional("time_s", "End after", TIME), soc_percent=90.0 if short else None
    )
    pulses = Step(
        regulation="pulse",
        current_a=current_a,
        voltage_v=voltage_v,
        period_s=period_s,
        duty=DUTY.clamp(1 - off_s / period_s),
        until=until,
    )
    return [pulses]


def pulse_test(form: Form) -> list[Step]:
    envelope = form.envelope
    fill, rest_s = _fill(form), _rest_s(form, 900)
    down = _empty(form, min(envelope.c_rate(0.5), form.limits.max_discharge_current_a))
    low, high = _one_sample_or_more(form, 600, "the program")
    default_s = max(10.0, 3 * envelope.interval_s)
    pulse_s = form.number("pulse_s", "Pulse", default_s, TIME._replace(low=low, high=high))
    percent = form.number("soc_step_percent", "Between pulses", 10, fixed_range(1, 50, "%"))

    def part(**end: float) -> Step:
        return down.model_copy(update={"until": down.until.model_copy(update=end)})

    return [
        fill,
        _rest(rest_s),
        part(time_s=pulse_s),
        _rest(4 * pulse_s),
        part(charge_ah=round(envelope.capacity_ah * percent / 100, 6)),
        _rest(rest_s, Repeat(from_step=3, times=200, until_voltage=True)),
    ]
