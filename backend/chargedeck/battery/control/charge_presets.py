"""The presets that charge a battery or look after it."""

from chargedeck.battery.control.common_parameters import (
    current,
    discharge_current,
    end_voltage,
    to_full,
    voltage,
)
from chargedeck.battery.control.envelope import Bound, fixed_range
from chargedeck.battery.control.parameters import Form
from chargedeck.battery.control.stages import (
    DUTY,
    NIMH_DROP_V,
    SLOPE,
    TIME,
    charge_range,
    drop_range,
    period_range,
    power_range,
    temperature_range,
    unsuitable,
)
from chargedeck.battery.control.steps import Repeat, Step, Until

BOOST_BELOW_PERCENT = 40.0


def cc_cv(form: Form) -> list[Step]:
    return [to_full(form, current(form), voltage(form))]


def cc(form: Form) -> list[Step]:
    current_a, voltage_v = current(form), voltage(form, "End voltage")
    until = Until(
        time_s=form.optional("time_s", "End after", TIME),
        charge_ah=form.optional("charge_ah", "End after charge", charge_range(form.envelope)),
    )
    return [Step(regulation="current", current_a=current_a, voltage_v=voltage_v, until=until)]


def cv(form: Form) -> list[Step]:
    voltage_v = voltage(form)
    current_a = current(form, "Current limit", form.limits.max_charge_current_a)
    return [to_full(form, current_a, voltage_v, time_s=form.optional("time_s", "End after", TIME))]


def cp_cv(form: Form) -> list[Step]:
    usual_a = form.envelope.current.clamp(form.limits.charge_current_a)
    default_w = usual_a * form.envelope.pack.nominal_voltage_v
    power_w = form.number("power_w", "Power", default_w, power_range(form.envelope))
    most_a = current(form, "Current limit", form.limits.max_charge_current_a)
    voltage_v = voltage(form)
    return [
        Step(regulation="power", power_w=power_w, current_a=most_a, voltage_v=voltage_v),
        to_full(form, form.envelope.current.clamp(min(most_a, power_w / voltage_v)), voltage_v),
    ]


def multi_stage(form: Form) -> list[Step]:
    envelope, limits = form.envelope, form.limits
    first_a = current(form, "First current", limits.max_charge_current_a)
    below_first = envelope.current._replace(high=Bound(first_a, "the first current"))
    last_a = form.number("last_current_a", "Last current", first_a / 8, below_first)
    count = int(form.number("stages", "Stages", 4, fixed_range(2, 10, ""), integer=True))
    last_v = voltage(form, "Last threshold")
    below_last = envelope.voltage._replace(high=Bound(last_v, "the last threshold"))
    first_v = form.number(
        "first_voltage_v", "First threshold", last_v - 0.06 * form.series, below_last
    )
    return [
        Step(
            regulation="current",
            current_a=round(first_a * (last_a / first_a) ** share, 4),
            voltage_v=round(first_v + (last_v - first_v) * share, 4),
        )
        for share in (number / (count - 1) for number in range(count))
    ]


def pulse(form: Form) -> list[Step]:
    current_a, voltage_v = current(form, "Pulse current"), voltage(form)
    default_s = max(30.0, 8 * form.envelope.interval_s)
    period_s = form.number("period_s", "Period", default_s, period_range(form.envelope))
    duty = form.number("duty", "Duty", 0.75, DUTY)
    pulses = Step(
        regulation="pulse", current_a=current_a, voltage_v=voltage_v, period_s=period_s, duty=duty
    )
    return [pulses, to_full(form, current_a, voltage_v)]


def boost(form: Form) -> list[Step]:
    highest = form.envelope.current
    boost_a = form.number("boost_current_a", "Boost current", highest.high.value, highest)
    time_s = form.number("boost_time_s", "Boost time", 360, fixed_range(300, 480, "s"))
    current_a = current(form, default_a=min(form.limits.charge_current_a, boost_a / 2))
    voltage_v = voltage(form)
    rest = to_full(form, current_a, voltage_v)
    if form.soc_percent is not None and form.soc_percent > BOOST_BELOW_PERCENT:
        raise unsuitable(
            f"a boost starts only under {BOOST_BELOW_PERCENT:g} %, and the battery is at "
            f"{form.soc_percent:.0f} %: use CC-CV"
        )
    until = Until(time_s=time_s)
    first = Step(
        regulation="current", label="Boost", current_a=boost_a, voltage_v=voltage_v, until=until
    )
    return [first, rest]


def ct_cv(form: Form) -> list[Step]:
    allowed = temperature_range(form.hold_c)
    target_c = form.number("temperature_c", "Cell temperature", form.hold_c - 5, allowed)
    most_a = current(form, "Current limit", form.limits.max_charge_current_a)
    voltage_v = voltage(form)
    return [
        Step(
            regulation="temperature", temperature_c=target_c, current_a=most_a, voltage_v=voltage_v
        ),
        to_full(form, most_a, voltage_v),
    ]


def bezier_taper(form: Form) -> list[Step]:
    envelope, series = form.envelope, form.series
    current_a = current(form)
    end_v = voltage(form, "End voltage", form.limits.charge_voltage_v - 0.03 * series)
    from_v = form.number("taper_from_v", "Taper from", end_v - 0.15 * series, envelope.voltage)
    last_a = form.number("last_current_a", "Last current", current_a / 10, envelope.current)
    taper = Step(
        regulation="taper",
        current_a=current_a,
        voltage_v=end_v,
        taper_from_v=from_v,
        taper_to_a=last_a,
    )
    return [taper]


def long_life(form: Form) -> list[Step]:
    target = form.number("soc_percent", "Stop at", 80, fixed_range(20, 95, "%"))
    return [to_full(form, current(form), voltage(form), soc_percent=target)]


def storage(form: Form) -> list[Step]:
    """The highest cell decides the direction, whatever the pack's mean is."""
    envelope = form.envelope
    voltage_v = voltage(form, "Storage voltage", form.limits.storage_voltage_v)
    current_a = current(form, "Charge current") if envelope.can.charger else None
    out_a = discharge_current(form) if envelope.has_load else None
    cell_v = voltage_v / form.series
    if form.top_v is None or form.top_v <= cell_v + 0.01:
        return [Step(regulation="voltage", current_a=current_a, voltage_v=voltage_v)]
    if not envelope.has_load:
        raise unsuitable(
            f"the highest cell is at {form.top_v:.2f} V, above the storage voltage of "
            f"{cell_v:.2f} V, and this station has no load to bring it down"
        )
    # The voltage springs back when the load goes, so it takes a few rounds.
    down = Step(regulation="discharge", current_a=out_a, until=Until(highest_cell_v=cell_v))
    again = Repeat(from_step=1, times=4)
    return [down, Step(regulation="rest", until=Until(time_s=300), repeat=again)]


def nimh(form: Form) -> list[Step]:
    envelope = form.envelope
    current_a = current(form)
    drop_v = form.number(
        "voltage_drop_v", "Voltage drop", NIMH_DROP_V * form.series, drop_range(envelope)
    )
    slope = None
    if envelope.can.temperature_count or form.has("temperature_slope_c_per_min"):
        slope = form.number("temperature_slope_c_per_min", "Temperature slope", 1.0, SLOPE)
    # Without a timer, the charge that it would allow ends the step, whatever the current.
    timer_s = form.optional("time_s", "Timer", TIME)
    until = Until(
        voltage_drop_v=drop_v,
        temperature_slope_c_per_min=slope,
        time_s=timer_s,
        charge_ah=round(1.3 * envelope.capacity_ah, 6),
    )
    return [Step(regulation="current", current_a=current_a, until=until)]


def lead_acid(form: Form) -> list[Step]:
    current_a, voltage_v = current(form, "Bulk current"), voltage(form, "Absorption voltage")
    longest_s = form.number("absorption_time_s", "Longest absorption", 4 * 3600, TIME)
    absorption = to_full(form, current_a, voltage_v, time_s=longest_s)
    under = form.envelope.voltage._replace(high=Bound(voltage_v, "the absorption voltage"))
    usual_v = form.limits.float_voltage_v or 0.945 * voltage_v
    float_v = form.number("float_voltage_v", "Float voltage", usual_v, under)
    until = Until(time_s=form.number("float_time_s", "Float time", 8 * 3600, TIME))
    return [
        Step(regulation="current", label="Bulk", current_a=current_a, voltage_v=voltage_v),
        absorption.model_copy(update={"label": "Absorption"}),
        Step(
            regulation="voltage", label="Float", current_a=current_a, voltage_v=float_v, until=until
        ),
    ]


def discharge(form: Form) -> list[Step]:
    current_a = discharge_current(form)
    until = Until(voltage_v=end_voltage(form), time_s=form.optional("time_s", "End after", TIME))
    return [Step(regulation="discharge", current_a=current_a, until=until)]


def balance(_: Form) -> list[Step]:
    return [Step(regulation="balance")]
