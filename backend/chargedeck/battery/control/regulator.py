"""From a charging stage to the charger's two setpoints."""

import math
from functools import lru_cache

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Debounce
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.limiter import CellLimiter, unattended_voltage_v
from chargedeck.battery.control.ramp import Ramp, bezier
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.resistance import Resistances
from chargedeck.battery.control.stages import Stage
from chargedeck.battery.control.trim import Trim
from chargedeck_bridge.model import Sample

PRECHARGE_C = 0.1
_PRECHARGE_HYSTERESIS_V = 0.1
# For each cell: this close counts as at the voltage.
_REACHED_V = 0.006
# The charger holds a lone cell itself, so the limiter only steps in if it is off by this much.
_CHARGER_ERROR_V = 0.012
_BACK_IN_CC_SAMPLES = 12
_THERMAL_BAND_C = 3.0
_THERMAL_RESET_S = 300.0
_STEEPEST_BEZIER = 2.61


def quantised(value: float, step: float, highest: float) -> float:
    """The nearest value that the device can take, but never above `highest`."""
    steps, most = round(value / step), math.floor(highest / step + 1e-6)
    return _multiple(steps if steps < most else most, step)


@lru_cache(maxsize=2048)
def _multiple(steps: int, step: float) -> float:
    """Rounding to decimals is slow, and setpoints seldom change."""
    return round(steps * step, 6)


class Regulator(Struct):
    current: Ramp = field(default_factory=Ramp)
    voltage: Ramp = field(default_factory=Ramp)
    trim: Trim = field(default_factory=Trim)
    limiter: CellLimiter = field(default_factory=CellLimiter)
    precharging: bool = False
    # The pack or its highest cell is at the stage's voltage in this sample.
    at_voltage: bool = False
    near_voltage: bool = False
    # Voltage, not the current setpoint, decides the current.
    in_cv: bool = False
    # The current fell to nothing in one sample, as when a lead comes off.
    collapsed: bool = False
    # The last sample showed the output on.
    was_on: bool = False
    # The setpoints. A current of 0 means that the output is off.
    output_a: float = 0.0
    output_v: float = 0.0
    # What a power, temperature or taper stage wants now.
    shaped_a: float | None = None
    unattended_v: float | None = None
    _back_in_cc: Debounce = field(default_factory=Debounce)
    _drop_v: float = 0.0
    _heat_share: float = 0.5
    _last_a: float = 0.0

    def enter(self, stage: Stage, envelope: Envelope, from_off: bool) -> None:
        """Soft-start a stage, or move over to it from the one before."""
        if from_off:
            self.current.jump(0.0)
            self.voltage.jump(stage.voltage_v)
            self.limiter = CellLimiter()
            self.output_a, self._last_a, self.collapsed = 0.0, 0.0, False
            self.in_cv = self.was_on = False
        self.shaped_a = None
        self.retarget(stage, envelope)

    def retarget(self, stage: Stage, envelope: Envelope) -> None:
        if stage.current_a != self.current.target:
            self.current.head_for(stage.current_a, 1.2 * envelope.can.current_step_a)
            self.in_cv = self.at_voltage
        if stage.voltage_v != self.voltage.target:
            self.voltage.head_for(stage.voltage_v, envelope.can.voltage_step_v)
            self.in_cv = False
        self.at_voltage = False

    def advance(self, dt_s: float, ramp_s: float) -> None:
        if self.current.moving:
            self.current.advance(dt_s, ramp_s)
        if self.voltage.moving:
            self.voltage.advance(dt_s, ramp_s)

    def observe(
        self,
        stage: Stage,
        sample: Sample,
        readings: Readings,
        envelope: Envelope,
        resistances: Resistances,
        hidden_top_v: float,
    ) -> None:
        """Follow a sample with sound voltages. A balancer may hide a cell's true voltage."""
        top_v, step_a = max(readings.top_v, hidden_top_v), envelope.can.current_step_a
        limit_v = min(self.voltage.value / envelope.series, envelope.highest_cell_v)
        cell_ohm = resistances.working_ohm(envelope)
        set_a = self.output_a
        self.was_on = bool(set_a) and sample.output_on is not False
        if set_a and sample.set_current_a is not None and sample.set_current_a < set_a:
            set_a = sample.set_current_a
        self._follow_precharge(readings, envelope)
        if envelope.guard.max_drop_v:
            self._follow_drop(readings, envelope.guard.max_drop_v)
        if stage.regulation != "voltage":
            self._shape(stage, readings, envelope, cell_ohm)

        limiter, factor = self.limiter, self.trim.factor
        in_series = len(readings.cells_v) > 1
        headroom_v = limit_v - top_v + (0.0 if in_series else _CHARGER_ERROR_V)
        if in_series or headroom_v < 0.0 or limiter.holding:
            slope = envelope.slope_under_v_per_as(limit_v) if in_series else 0.0
            rise_ohm = slope * readings.pace_s
            flowing_a = max(readings.current_a, sample.charger_current_a or 0.0) * factor
            limiter.update(headroom_v, set_a, flowing_a, cell_ohm, rise_ohm, step_a)
            if limiter.cap_a is not None and not resistances.weight_v2 and headroom_v < 0.5:
                # Until a step has shown the resistance, feel the way.
                feeler_a = max(2.5 * set_a, 0.03 * envelope.capacity_ah, 2 * step_a)
                limiter.cap_a = min(limiter.cap_a, feeler_a)
            if limiter.holding and (limiter.cap_a or 0.0) > self.wanted_a(envelope) * factor:
                limiter.holding = False
        else:
            limiter.cap_a = None
        if in_series:
            self._follow_unattended(readings, envelope, resistances.typical, limit_v)
        self._follow_mode(sample, readings, envelope, limit_v - top_v)

    def wanted_a(self, envelope: Envelope) -> float:
        wanted_a = self.current.value
        if self.shaped_a is not None:
            wanted_a = min(wanted_a, self.shaped_a)
        if self.precharging:
            wanted_a = min(wanted_a, PRECHARGE_C * envelope.capacity_ah)
        return wanted_a

    def set_outputs(self, envelope: Envelope) -> None:
        can, cap_a = envelope.can, self.limiter.cap_a
        highest_a = envelope.current.high.value
        if cap_a is not None and cap_a < highest_a:
            highest_a = cap_a
        wanted_a = max(self.wanted_a(envelope) * self.trim.factor, can.current_step_a)
        self.output_a = quantised(wanted_a, can.current_step_a, highest_a)
        wanted_v = self.voltage.value + self._drop_v
        highest_v = min(envelope.max_output_v, self.unattended_v or math.inf, wanted_v + 1e-3)
        self.output_v = quantised(wanted_v, can.voltage_step_v, highest_v)

    def _follow_precharge(self, readings: Readings, envelope: Envelope) -> None:
        threshold_v = envelope.precharge_cell_v
        if self.precharging and readings.low_v >= threshold_v:
            self.precharging = False
            target_a = self.current.target
            self.current.jump(min(self.current.value, PRECHARGE_C * envelope.capacity_ah))
            self.current.head_for(target_a, envelope.can.current_step_a)
        elif readings.low_v < threshold_v - (_PRECHARGE_HYSTERESIS_V if self.output_a else 0.0):
            self.precharging = True

    def _follow_drop(self, readings: Readings, most_v: float) -> None:
        """Add what a declared diode and the leads drop: slowly up, and at once down."""
        if readings.supply_v is None or not self.output_a:
            return
        error_v = min(max(readings.supply_v - readings.battery_v, 0.0), most_v) - self._drop_v
        if error_v < -0.003:
            self._drop_v += error_v
        elif error_v > 0.003:
            self._drop_v += 0.5 * error_v

    def _follow_unattended(
        self, readings: Readings, envelope: Envelope, factor: float, limit_v: float
    ) -> None:
        safe_v = unattended_voltage_v(readings, envelope, factor, self.output_a, limit_v)
        if readings.supply_v is not None and readings.supply_v > readings.battery_v:
            safe_v += readings.supply_v - readings.battery_v
        if safe_v >= self.voltage.value + self._drop_v:
            self.unattended_v = None
        elif self.unattended_v is None or abs(safe_v - self.unattended_v) > 0.002 * envelope.series:
            self.unattended_v = safe_v

    def _shape(self, stage: Stage, readings: Readings, envelope: Envelope, cell_ohm: float) -> None:
        regulation, most_a = stage.regulation, stage.current_a
        if regulation == "power":
            shaped_a = stage.power_w / max(readings.battery_v, 0.1)
        elif regulation == "temperature" and readings.hottest_c is not None:
            error = (stage.temperature_c - readings.hottest_c) / _THERMAL_BAND_C
            if 0.0 < self._heat_share + error < 1.0:
                reset = error * min(readings.dt_s / _THERMAL_RESET_S, 0.2)
                self._heat_share = min(max(self._heat_share + reset, 0.0), 1.0)
            shaped_a = most_a * min(max(self._heat_share + error, 0.05), 1.0)
        elif regulation == "taper":
            span_v = (stage.voltage_v - stage.taper_from_v) / envelope.series
            fall_a = max(most_a - stage.taper_to_a, 0.0)
            along = (readings.top_v - stage.taper_from_v / envelope.series) / span_v
            # The voltage answers the current at once, so going all the way would oscillate.
            damping = 1.0 + _STEEPEST_BEZIER * fall_a * cell_ohm / span_v
            now_a = min(self.current.value, most_a if self.shaped_a is None else self.shaped_a)
            self.shaped_a = now_a + (most_a - fall_a * bezier(along) - now_a) / damping
            if along <= 0.0:
                self.shaped_a = None
            return
        else:
            return
        if self.shaped_a is None or abs(shaped_a - self.shaped_a) > 0.003 * shaped_a:
            self.shaped_a = shaped_a

    def _follow_mode(
        self, sample: Sample, readings: Readings, envelope: Envelope, headroom_v: float
    ) -> None:
        measured_a = max(readings.current_a, sample.charger_current_a or -math.inf)
        supply_v, series = readings.supply_v, envelope.series
        near_v = 0.002 * series + envelope.can.voltage_step_v
        charger_limits = bool(self.output_a) and sample.output_on is not False
        if sample.regulation is not None:
            charger_limits = charger_limits and sample.regulation == "cv"
        elif supply_v is not None:
            charger_limits = charger_limits and supply_v >= self.output_v - near_v

        short_v = self.voltage.target - readings.battery_v
        # What the leads drop beyond the declared amount cannot be made up for.
        as_near_as_it_gets = (
            charger_limits
            and self.unattended_v is None
            and self._drop_v >= envelope.guard.max_drop_v - 0.01
            and short_v < 0.05 * series + 0.1 * max(measured_a, 0.0)
        )
        if measured_a > envelope.idle_current_a:
            self.collapsed = False
        elif self.output_a and self._last_a > max(0.5 * self.output_a, 0.1 * envelope.capacity_ah):
            self.collapsed = readings.dt_s < 2.0 * readings.pace_s and not self.voltage.moving
        self._last_a = measured_a if self.output_a else 0.0
        valid = not (self.voltage.moving or self.collapsed)
        there = headroom_v <= _REACHED_V or short_v <= near_v or as_near_as_it_gets
        self.at_voltage = valid and there
        self.near_voltage = valid and (there or headroom_v <= 3 * _REACHED_V)

        limited = self.limiter.holding or (charger_limits and not self.collapsed)
        full_current = measured_a * self.trim.factor > 0.97 * self.wanted_a(envelope)
        back_in_cc = full_current and not (limited or self.near_voltage)
        if self.at_voltage or (limited and not full_current):
            self.in_cv = True
        if self._back_in_cc.holds(back_in_cc, readings.time_s, _BACK_IN_CC_SAMPLES, 0.0):
            self.in_cv = False
        steady = not (self.in_cv or limited or self.current.moving) and readings.has_current
        if steady and self.output_a and sample.set_current_a in (None, self.output_a):
            self.trim.observe(measured_a, self.output_a, envelope.can.current_step_a / 2)
        else:
            self.trim.restart()
