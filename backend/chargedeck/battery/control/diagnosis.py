"""Whether sensors and devices can still be believed. Each check names one root cause."""

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarm, Debounce, fault
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.words import capitalised
from chargedeck_bridge.model import Outputs, Sample

# Temperatures are often read more slowly than voltages.
SLOWEST_PROBE_S = 15.0
_LOST_SAMPLES = 2
_IGNORED_SAMPLES = 4
_SETTLED_SAMPLES = 2
# A user's own load may take a moment to be plugged in, and a dip is no fault.
_NO_CURRENT_S = 30.0


def device_faults(sample: Sample) -> str:
    return ", ".join(alarm for alarm in sample.alarms if not alarm.endswith(" warning"))


def lost_sensor(readings: Readings, envelope: Envelope, probes: int) -> str | None:
    """In words, what has given no sound reading for too long."""
    now_s, patience_s = readings.time_s, envelope.patience_s
    if now_s - readings.voltage_at_s > patience_s and not readings.dark:
        what = "cell voltages" if envelope.can.cell_count else "voltage"
        return readings.doubt or f"there is no reading of the {what}"
    if now_s - readings.current_at_s > patience_s:
        return "there is no sound reading of the current"
    if probes and now_s - readings.temperature_at_s > max(patience_s, SLOWEST_PROBE_S):
        return "a temperature probe gives no sound reading"
    return None


class Diagnosis(Struct):
    # Something was switched off, and no sample has shown it off yet.
    awaiting_off: bool = False
    _lost: Debounce = field(default_factory=Debounce)
    _stuck_on: Debounce = field(default_factory=Debounce)
    _symptom: Debounce = field(default_factory=Debounce)
    _balancing: Debounce = field(default_factory=Debounce)
    _balancer_stuck: bool = False
    _code: str = ""
    _seen_on: bool = False
    _read_back: tuple[float | None, float | None] = (None, None)

    def check_sensors(
        self, sample: Sample, readings: Readings, envelope: Envelope, probes: int
    ) -> Alarm | None:
        missed = not (readings.has_voltage and readings.has_current and readings.has_temperature)
        lasting = self._lost.holds(missed, readings.time_s, _LOST_SAMPLES, 0.0)
        if not lasting or not (lost := lost_sensor(readings, envelope, probes)):
            return None
        if sample.silent:
            lost = f"no answer from {', '.join(sample.silent)}"
        return fault("sensor-lost", f"{capitalised(lost)}: check the wiring, then resume")

    def check_off(self, sample: Sample, readings: Readings, envelope: Envelope) -> Alarm | None:
        """Call this while `awaiting_off` and nothing is commanded on."""
        supplied_a = sample.charger_current_a
        if supplied_a is None:
            supplied_a = readings.current_a
        flowing = sample.output_on is not None and supplied_a > 0.05 + 0.02 * envelope.capacity_ah
        on = bool(sample.output_on or sample.load_on or flowing)
        if not on and not sample.silent:
            self.awaiting_off = False
        if not self._stuck_on.holds(on, readings.time_s, _IGNORED_SAMPLES, envelope.command_lag_s):
            return None
        self.awaiting_off, self._stuck_on.count = False, 0
        message = (
            f"The {'load' if sample.load_on else 'charger'} was told to switch off but is still "
            f"on, at {readings.current_a:g} A: disconnect the battery by hand"
        )
        return fault("output-stuck", message, readings.current_a, 0.0)

    def check_balancer(self, unasked: bool, readings: Readings, envelope: Envelope) -> Alarm | None:
        """Once for each time that it goes on working `unasked`."""
        before = self._balancer_stuck
        wait = (_IGNORED_SAMPLES, envelope.command_lag_s)
        self._balancer_stuck = self._balancing.holds(unasked, readings.time_s, *wait)
        if before or not self._balancer_stuck:
            return None
        message = "The balancer was told to stop but goes on: disconnect it by hand"
        return fault("balancer-stuck", message)

    def check_devices(
        self, sample: Sample, readings: Readings, envelope: Envelope, asked: Outputs, full: bool
    ) -> Alarm | None:
        """Call this while `asked` charges or discharges. A `full` battery takes no current."""
        self.awaiting_off, self._stuck_on.count = True, 0
        if not ((readings.has_voltage or readings.dark) and readings.has_current):
            return None
        if asked.charge:
            symptom = self._charger_symptom(sample, readings, envelope, asked, full)
        else:
            symptom = _load_symptom(sample, readings, envelope, asked)
        if symptom is None:
            self._symptom.count = 0
            return None
        alarm, samples, seconds = symptom
        if alarm.code != self._code:
            self._code, self._symptom.count = alarm.code, 0
        return alarm if self._symptom.holds(True, readings.time_s, samples, seconds) else None

    def _charger_symptom(
        self, sample: Sample, readings: Readings, envelope: Envelope, asked: Outputs, full: bool
    ) -> tuple[Alarm, int, float] | None:
        """The first that applies, with its debounce. Causes come before their effects."""
        wait = (_IGNORED_SAMPLES, envelope.command_lag_s)
        asked_a, asked_v = asked.current_a or 0.0, asked.voltage_v or 0.0
        measured_a = readings.current_a
        before, self._read_back = self._read_back, (sample.set_current_a, sample.set_voltage_v)
        if sample.charge_enabled is False or sample.output_on is False:
            alarm = _switched_off(sample, sample.charge_enabled is False, "charge")
            # A supply goes on showing an old trip until it is switched on again.
            explained = device_faults(sample) and (self._seen_on or sample.output_on)
            return (alarm, _SETTLED_SAMPLES, 0.0) if explained else (alarm, *wait)
        self._seen_on = True

        can = envelope.can
        for wanted, read, earlier, step, unit in (
            (asked_a, sample.set_current_a, before[0], can.current_step_a, "A"),
            (asked_v, sample.set_voltage_v, before[1], can.voltage_step_v, "V"),
        ):
            # A read-back that still moves is only late.
            if read is not None and read == earlier and abs(read - wanted) > 1.5 * step + 0.01:
                message = (
                    f"The charger ignores its setpoint: {wanted:g} {unit} was asked, it reads back "
                    f"{read:g} {unit}, and {measured_a:g} A flows"
                )
                return fault("command-ignored", message, read, wanted), *wait

        supplied_a = sample.charger_current_a
        set_a = max(asked_a, sample.set_current_a or 0.0, before[0] or 0.0)
        flowing_a = measured_a if supplied_a is None else supplied_a
        slack_a = 0.05 + 0.005 * envelope.capacity_ah
        if flowing_a > 1.15 * set_a + slack_a:
            message = (
                f"The charger ignores its setpoint: {asked_a:g} A was asked, but {flowing_a:g} A "
                "flows"
            )
            return fault("command-ignored", message, flowing_a, asked_a), _IGNORED_SAMPLES, 2.0
        if supplied_a is not None and abs(supplied_a - measured_a) > 0.2 * supplied_a + 3 * slack_a:
            hint = "set invert_current" if measured_a < 0 else "check the wiring and calibration"
            message = (
                f"The charger measures {supplied_a:g} A, but the battery {measured_a:g} A: {hint}"
            )
            alarm = fault("meters-disagree", message, measured_a, supplied_a)
            return alarm, _IGNORED_SAMPLES, envelope.patience_s
        return _voltage_symptom(readings, envelope, asked_a, flowing_a, full)


def _voltage_symptom(
    readings: Readings, envelope: Envelope, asked_a: float, flowing_a: float, full: bool
) -> tuple[Alarm, int, float] | None:
    supply_v, battery_v = readings.supply_v, readings.battery_v
    if flowing_a <= envelope.idle_current_a and flowing_a <= 0.05 * asked_a:
        if full or asked_a < 4 * envelope.idle_current_a:
            return None
        message = (
            f"No current flows, though {asked_a:g} A was asked: check the leads and the fuse, "
            "and declare a series diode as max_drop_v"
        )
        seconds = max(_NO_CURRENT_S, envelope.patience_s)
        return fault("no-current", message, flowing_a, asked_a), _IGNORED_SAMPLES, seconds
    allowed_v = envelope.guard.max_drop_v + 0.25 + 0.02 * battery_v + 0.05 * flowing_a
    if supply_v is None or abs(supply_v - battery_v) <= allowed_v:
        return None
    message = (
        f"The charger measures {supply_v:.2f} V, but the battery {battery_v:.2f} V, more than "
        f"{allowed_v:.2f} V apart: check the leads, and declare a series diode as max_drop_v"
    )
    alarm = fault("meters-disagree", message, round(supply_v - battery_v, 3), round(allowed_v, 3))
    return alarm, _IGNORED_SAMPLES, envelope.patience_s


def _load_symptom(
    sample: Sample, readings: Readings, envelope: Envelope, asked: Outputs
) -> tuple[Alarm, int, float] | None:
    if sample.discharge_enabled is False or sample.load_on is False:
        alarm = _switched_off(sample, sample.discharge_enabled is False, "discharge")
        return alarm, _IGNORED_SAMPLES, envelope.command_lag_s
    drawn_a, asked_a = -readings.current_a, asked.load_current_a
    if asked_a is not None and drawn_a > 1.15 * asked_a + 0.05:
        message = f"The load ignores its setpoint: {asked_a:g} A was asked, but {drawn_a:g} A flows"
        alarm = fault("command-ignored", message, drawn_a, asked_a)
        return alarm, _IGNORED_SAMPLES, envelope.command_lag_s
    if drawn_a <= min(envelope.idle_current_a, 0.1 * (asked_a or 1.0)):
        message = "No current flows out of the battery: connect the load, then resume"
        seconds = max(2 * _NO_CURRENT_S, envelope.command_lag_s)
        return fault("no-current", message, drawn_a, asked_a), _IGNORED_SAMPLES, seconds
    return None


def _switched_off(sample: Sample, by_bms: bool, direction: str) -> Alarm:
    reason = device_faults(sample)
    if by_bms:
        code, message = "bms-open", f"The BMS has opened its {direction} switch"
    else:
        device = "charger" if direction == "charge" else "load"
        code, message = "device-off", f"The {device} is off, though it was told to be on"
    return fault(code, f"{message}: it reports {reason}" if reason else message)
