"""Turning a user's steps into stages: checked against every limit, with nothing left open."""

from collections.abc import Sequence
from functools import cached_property

from msgspec import Struct

from chargedeck.battery.control.envelope import Bound, Envelope, Range, fixed_range
from chargedeck.battery.control.steps import Regulation, Step
from chargedeck.errors import InvalidInputError

NIMH_DROP_V = 0.005
MAX_TIME_S = 30 * 86400.0
CHARGING: frozenset[Regulation] = frozenset(
    {"current", "voltage", "power", "temperature", "pulse", "taper"}
)
TIME = fixed_range(1, MAX_TIME_S, "s")
DUTY = fixed_range(0.05, 0.99, "")
SOC = fixed_range(1, 100, "%")
SLOPE = fixed_range(0.2, 5, "°C/min")

_OWN_FIELDS: dict[Regulation, tuple[str, ...]] = {
    "power": ("power_w",),
    "temperature": ("temperature_c",),
    "pulse": ("period_s", "duty"),
    "taper": ("taper_from_v", "taper_to_a"),
}


class Stage(Struct, omit_defaults=True, dict=True):
    """A step as it runs. `voltage_v` is a charge's ceiling and a discharge's end."""

    regulation: Regulation
    label: str
    # 0 for a load that is only switched.
    current_a: float = 0.0
    voltage_v: float = 0.0
    power_w: float = 0.0
    temperature_c: float = 0.0
    period_s: float = 0.0
    duty: float = 1.0
    taper_from_v: float = 0.0
    taper_to_a: float = 0.0
    ends_at_voltage: bool = False
    highest_cell_v: float | None = None
    cutoff_a: float | None = None
    time_s: float | None = None
    charge_ah: float | None = None
    soc_percent: float | None = None
    end_temperature_c: float | None = None
    voltage_drop_v: float | None = None
    slope_c_per_min: float | None = None
    # From which step, how many times in all, and whether an end on voltage leaves the block.
    repeat: tuple[int, int, bool] | None = None

    @cached_property
    def charges(self) -> bool:
        return self.regulation in CHARGING

    @cached_property
    def drives(self) -> bool:
        return self.charges or self.regulation == "discharge"


def unsuitable(reason: str) -> InvalidInputError:
    return InvalidInputError(reason, code="unsuitable")


def in_amps(name: str, amps: float | None, rate: float | None, envelope: Envelope) -> float | None:
    if amps is not None and rate is not None:
        raise InvalidInputError(
            f"give {name} in amps or as a C-rate, not both", code="out-of-range"
        )
    return amps if rate is None else round(envelope.c_rate(rate), 6)


def power_range(envelope: Envelope) -> Range:
    highest = envelope.current.high
    watts = round(highest.value * envelope.voltage.high.value, 3)
    return Range(Bound(0.01, "the program"), Bound(watts, highest.name), "W")


def period_range(envelope: Envelope) -> Range:
    shortest = Bound(4 * envelope.interval_s, "the station's sample interval")
    return Range(shortest, Bound(86400, "the program"), "s")


def temperature_range(hold_c: float) -> Range:
    return Range(Bound(15, "the program"), Bound(hold_c - 1, "the temperature hold"), "°C")


def drop_range(envelope: Envelope) -> Range:
    return fixed_range(0.002 * envelope.series, 0.05 * envelope.series, "V")


def charge_range(envelope: Envelope) -> Range:
    most = Bound(round(1.6 * envelope.capacity_ah, 6), "the battery's capacity")
    return Range(Bound(1e-4, "the program"), most, "Ah")


def cutoff_range(envelope: Envelope) -> Range:
    return envelope.current._replace(low=Bound(0.001, "the program"))


def plan_stages(steps: Sequence[Step], envelope: Envelope, hold_c: float) -> list[Stage]:
    stages = []
    for number, step in enumerate(steps, 1):
        try:
            _check_possible(step, envelope)
            stages.append(_plan(step, number, envelope, hold_c))
        except InvalidInputError as error:
            if len(steps) == 1:
                raise
            raise InvalidInputError(
                f"step {number}: {error}", **error.details, step=number
            ) from None
    return stages


def _check_possible(step: Step, envelope: Envelope) -> None:
    regulation, until, can = step.regulation, step.until, envelope.can
    if regulation in CHARGING and not can.charger:
        raise unsuitable("this station has no charger")
    if regulation == "discharge" and not envelope.has_load:
        raise unsuitable("this station has neither a load nor a BMS's discharge switch")
    if regulation == "balance" and envelope.balancing_mode not in ("command", "enable"):
        raise unsuitable("balancing without a charge needs a balancer that the host controls")
    if regulation in ("voltage", "taper") and envelope.profile.chemistry == "nimh":
        raise unsuitable("NiMH must never be held at a constant voltage; use the NiMH program")
    by_temperature = (until.temperature_c, until.temperature_slope_c_per_min) != (None, None)
    if (regulation == "temperature" or by_temperature) and not can.temperature_count:
        raise unsuitable("this station has no temperature probe")
    for owner, names in _OWN_FIELDS.items():
        for name in names:
            if (getattr(step, name) is None) == (owner == regulation):
                verb = "needs" if owner == regulation else "has no"
                raise unsuitable(f"a {regulation} step {verb} {name}")
    allowed = _allowed_ends(regulation)
    for name in until.model_dump(exclude_none=True):
        if name not in allowed:
            raise unsuitable(f"a {regulation} step cannot end on {name}")
    if regulation == "rest" and until.time_s is None:
        raise unsuitable("a rest needs until.time_s")


def _allowed_ends(regulation: Regulation) -> set[str]:
    ends = {"time_s", "temperature_c"}
    if regulation not in ("rest", "balance"):
        ends |= {"voltage_v", "charge_ah", "soc_percent", "temperature_slope_c_per_min"}
    if regulation == "voltage":
        ends |= {"current_a", "current_c"}
    if regulation == "discharge":
        ends.add("highest_cell_v")
    if regulation == "current":
        ends.add("voltage_drop_v")
    return ends


def _plan(step: Step, number: int, envelope: Envelope, hold_c: float) -> Stage:
    stage = Stage(step.regulation, step.label or "")
    if stage.charges:
        _plan_charge(stage, step, envelope, hold_c)
    elif stage.drives:
        _plan_discharge(stage, step, envelope)
    for field, name, allowed in (
        ("time_s", "time_s", TIME),
        ("charge_ah", "charge_ah", charge_range(envelope)),
        ("soc_percent", "soc_percent", SOC),
        ("end_temperature_c", "temperature_c", fixed_range(-20, 80, "°C")),
        ("voltage_drop_v", "voltage_drop_v", drop_range(envelope)),
        ("slope_c_per_min", "temperature_slope_c_per_min", SLOPE),
    ):
        if (value := getattr(step.until, name)) is not None:
            setattr(stage, field, allowed.check(f"until.{name}", value))
    if repeat := step.repeat:
        fixed_range(1, number, "").check("repeat.from_step", repeat.from_step)
        stage.repeat = (repeat.from_step, repeat.times, repeat.until_voltage)
    return stage


def _given_or(name: str, given: float | None, usual: float, allowed: Range) -> float:
    return allowed.check(name, allowed.clamp(usual) if given is None else given)


def _plan_charge(stage: Stage, step: Step, envelope: Envelope, hold_c: float) -> None:
    limits, until = envelope.pack.limits, step.until
    self_limiting = step.regulation in ("power", "temperature")
    stage.current_a = _given_or(
        "current_a",
        in_amps("the current", step.current_a, step.current_c, envelope),
        limits.max_charge_current_a if self_limiting else limits.charge_current_a,
        envelope.current,
    )
    stage.voltage_v = _given_or(
        "voltage_v", step.voltage_v, limits.charge_voltage_v, envelope.voltage
    )
    if until.voltage_v is not None:
        end_v = envelope.voltage.check("until.voltage_v", until.voltage_v)
        stage.voltage_v = end_v if step.voltage_v is None else min(end_v, stage.voltage_v)
    stage.ends_at_voltage = (
        step.regulation not in ("voltage", "taper") or until.voltage_v is not None
    )
    below_current = cutoff_range(envelope)._replace(
        high=Bound(round(0.9 * stage.current_a, 6), "90 % of the charge current")
    )
    if step.regulation == "voltage":
        cutoff_a = in_amps("the cut-off", until.current_a, until.current_c, envelope)
        # Only lead-acid may float. Anything else ends when it is full, whatever else is asked.
        floats = envelope.profile.chemistry == "lead-acid" and until.time_s is not None
        if cutoff_a is not None or not floats:
            usual_a = min(limits.cutoff_current_a, stage.current_a / 2)
            stage.cutoff_a = _given_or("cutoff_current_a", cutoff_a, usual_a, below_current)
    if step.regulation == "current" and envelope.profile.chemistry == "nimh":
        stage.voltage_drop_v = round(NIMH_DROP_V * envelope.series, 6)
    if step.power_w is not None:
        stage.power_w = power_range(envelope).check("power_w", step.power_w)
    if step.temperature_c is not None:
        stage.temperature_c = temperature_range(hold_c).check("temperature_c", step.temperature_c)
    if step.period_s is not None and step.duty is not None:
        stage.period_s = period_range(envelope).check("period_s", step.period_s)
        stage.duty = DUTY.check("duty", step.duty)
    if step.taper_from_v is not None and step.taper_to_a is not None:
        last_start = Bound(round(stage.voltage_v - 0.02 * envelope.series, 6), "the taper's end")
        starts = envelope.voltage._replace(high=last_start)
        stage.taper_from_v = starts.check("taper_from_v", step.taper_from_v)
        stage.taper_to_a = below_current.check("taper_to_a", step.taper_to_a)
        stage.cutoff_a = 1.1 * stage.taper_to_a + envelope.can.current_step_a


def _plan_discharge(stage: Stage, step: Step, envelope: Envelope) -> None:
    limits = envelope.pack.limits
    current_a = in_amps("the current", step.current_a, step.current_c, envelope)
    if envelope.can.max_load_current_a is not None:
        stage.current_a = _given_or(
            "current_a", current_a, limits.discharge_current_a, envelope.discharge_current
        )
    elif current_a is not None:
        raise unsuitable("this station's load is only switched: leave out the discharge current")
    end_v = step.voltage_v if step.until.voltage_v is None else step.until.voltage_v
    stage.voltage_v = _given_or(
        "until.voltage_v", end_v, limits.min_voltage_v, envelope.end_voltage
    )
    stage.ends_at_voltage = True
    if step.until.highest_cell_v is not None:
        one_cell = fixed_range(envelope.cell.min_voltage_v, envelope.cell.max_voltage_v, "V")
        stage.highest_cell_v = one_cell.check("until.highest_cell_v", step.until.highest_cell_v)
