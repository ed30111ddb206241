"""The step engine: where a program stands, and when each stage ends."""

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarm, Debounce, fault
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.regulator import Regulator
from chargedeck.battery.control.settings import ProtectionSettings
from chargedeck.battery.control.stages import Stage
from chargedeck.battery.control.words import duration

CUTOFF_DWELL_S = 30.0
_CUTOFF_SAMPLES = 3
# A NiMH cell shows a false peak at the start of a charge, and warms as the current sets in.
_NIMH_HOLD_OFF_S = 300.0
_VOLTAGE_FILTER_S = 15.0
_MOST_RECORDS = 400


class StageRecord(Struct, array_like=True):
    step: int
    duration_s: float
    charge_ah: float
    energy_wh: float
    reason: str


class _Progress(Struct):
    """Of one stage. Time in a pause or a hold does not count."""

    elapsed_s: float = 0.0
    charge_ah: float = 0.0
    energy_wh: float = 0.0
    # The share of the time backstop that is used up.
    time_spent: float = 0.0
    # Since the current was last switched on or changed.
    steady_s: float = 0.0
    tail_a: float | None = None
    # The current has been under the cut-off, so only balancing keeps the stage going.
    tapered: bool = False
    smooth_v: float = 0.0
    peak_v: float = 0.0
    last_low_v: float = 0.0
    pulse_on: bool = True
    pulse_s: float = 0.0
    pulse_samples: int = 0
    at_voltage: Debounce = field(default_factory=Debounce)
    under_cutoff: Debounce = field(default_factory=Debounce)
    dropped: Debounce = field(default_factory=Debounce)
    at_temperature: Debounce = field(default_factory=Debounce)


def _overdue(what: str, taken_s: float, most_s: float) -> Alarm:
    message = f"The {what} has run for {duration(taken_s)}, past its limit of {duration(most_s)}"
    return fault("time-limit", message, round(taken_s), round(most_s))


class Run(Struct):
    kind: str
    stages: list[Stage]
    # How many temperature probes answered at the start, and must go on answering.
    probes: int = 0
    # The battery could not be read before the output went on.
    unverified: bool = False
    index: int = 0
    now: _Progress = field(default_factory=_Progress)
    elapsed_s: float = 0.0
    precharge_s: float = 0.0
    # Put in since the battery was at its lowest in this program.
    filled_ah: float = 0.0
    records: list[StageRecord] = []
    end_reason: str | None = None
    end_message: str | None = None
    _laps: dict[int, int] = {}
    _last_on_voltage: int = -1

    @property
    def stage(self) -> Stage:
        return self.stages[self.index]

    def account(self, readings: Readings, precharging: bool) -> None:
        dt_s, now, stage = readings.dt_s, self.now, self.stage
        charge_ah = readings.current_a * dt_s / 3600.0
        self.elapsed_s += dt_s
        now.elapsed_s += dt_s
        now.steady_s += dt_s
        now.charge_ah += charge_ah
        now.energy_wh += charge_ah * readings.battery_v
        floats = stage.regulation == "voltage" and stage.cutoff_a is None
        if not floats:
            self.filled_ah = max(self.filled_ah + charge_ah, 0.0)
        if precharging:
            self.precharge_s += dt_s

    def disturb(self) -> None:
        """The current is about to change, so what was being watched for starts afresh."""
        now = self.now
        now.steady_s = now.peak_v = now.smooth_v = now.last_low_v = 0.0
        now.tail_a, now.tapered = None, False
        now.at_voltage.count = now.under_cutoff.count = now.dropped.count = 0

    def follow_pulse(self, dt_s: float) -> None:
        stage, now = self.stage, self.now
        now.pulse_s += dt_s
        now.pulse_samples += 1
        due_s = stage.period_s * (stage.duty if now.pulse_on else 1.0 - stage.duty)
        if now.pulse_s >= due_s - dt_s / 2 and (now.pulse_samples >= 2 or not now.pulse_on):
            now.pulse_on, now.pulse_s, now.pulse_samples = not now.pulse_on, 0.0, 0

    def ending(
        self,
        readings: Readings,
        envelope: Envelope,
        regulator: Regulator,
        soc_percent: float | None,
        slope_c_per_min: float,
        cell_ohm: float,
        levelling: bool,
    ) -> str | None:
        """Why the stage ends now, if it does. While `levelling`, the cut-off is suspended."""
        stage, now, now_s = self.stage, self.now, readings.time_s
        sign = -1.0 if stage.regulation == "discharge" else 1.0
        if readings.has_voltage and stage.drives:
            if sign < 0:
                reason = self._discharge_ending(readings, envelope, cell_ohm)
            else:
                reason = self._charge_ending(readings, regulator, levelling)
            if reason:
                return reason
        if stage.time_s is not None and now.elapsed_s >= stage.time_s - readings.dt_s / 10:
            return "time"
        if stage.charge_ah is not None and sign * now.charge_ah >= stage.charge_ah:
            return "charge"
        target = stage.soc_percent
        if target is not None and soc_percent is not None and sign * (soc_percent - target) >= 0.0:
            return "soc"
        end_c, hottest_c = stage.end_temperature_c, readings.hottest_c
        if end_c is not None and hottest_c is not None and readings.has_temperature:
            there = hottest_c >= end_c if stage.drives else hottest_c <= end_c
            if now.at_temperature.holds(there, now_s, 2, 0.0):
                return "temperature"
        steep = stage.slope_c_per_min is not None and slope_c_per_min >= stage.slope_c_per_min
        return "temperature-slope" if steep and now.steady_s > _NIMH_HOLD_OFF_S else None

    def backstop(
        self, envelope: Envelope, settings: ProtectionSettings, cell_ohm: float, dt_s: float
    ) -> Alarm | None:
        """What ends a program whose own end conditions have failed."""
        stage, capacity_ah = self.stage, envelope.capacity_ah
        if self.precharge_s > settings.precharge_time_limit_s:
            message = (
                f"A cell is still under {envelope.cell.precharge_voltage_v:g} V after the "
                f"precharge limit of {duration(settings.precharge_time_limit_s)}: it may be shorted"
            )
            limit_s = settings.precharge_time_limit_s
            return fault("precharge-timeout", message, round(self.precharge_s), limit_s)
        most_ah = envelope.most_charge_ah
        if settings.charge_limit_ah:
            most_ah = min(most_ah, settings.charge_limit_ah)
        if self.filled_ah > most_ah:
            message = (
                f"{self.filled_ah:.3g} Ah went in without the charge ending, past the limit of "
                f"{most_ah:.3g} Ah: check the battery's capacity and look for a leaking cell"
            )
            return fault("charge-limit", message, round(self.filled_ah, 4), round(most_ah, 4))
        if settings.time_limit_s is not None and self.elapsed_s > settings.time_limit_s:
            return _overdue("program", self.elapsed_s, settings.time_limit_s)
        if not stage.charges or stage.time_s is not None:
            return None
        mean_a = stage.current_a * stage.duty
        if stage.taper_to_a:
            mean_a = min(mean_a, stage.taper_to_a * 4)
        if stage.power_w:
            mean_a = min(mean_a, stage.power_w / stage.voltage_v)
        # A resistive cell's current dies away slowly: about six time constants.
        tail_h = max(4.0, 8.0 * cell_ohm * envelope.steady_ohm / envelope.step_ohm * capacity_ah)
        now, most_s = self.now, 3600.0 * (1.6 * capacity_ah / mean_a + tail_h)
        # A share, because the limit moves with the current that the user sets.
        now.time_spent += dt_s / most_s
        return _overdue("step", now.elapsed_s, most_s) if now.time_spent > 1.0 else None

    def record(self, reason: str) -> None:
        now = self.now
        self.records.append(
            StageRecord(self.index + 1, now.elapsed_s, now.charge_ah, now.energy_wh, reason)
        )
        if len(self.records) > _MOST_RECORDS:
            del self.records[_MOST_RECORDS // 2]

    def move_on(self, reason: str) -> bool:
        """Go to the next stage. False after the last."""
        if reason == "voltage":
            self._last_on_voltage = self.index
        following = self.index + 1
        if self.stage.repeat:
            first, times, until_voltage = self.stage.repeat
            laps = self._laps.pop(self.index, 0) + 1
            if laps < times and not (until_voltage and self._last_on_voltage >= first - 1):
                self._laps[self.index], following, self._last_on_voltage = laps, first - 1, -1
        if following == len(self.stages):
            return False
        self.index, self.now, self.precharge_s = following, _Progress(), 0.0
        return True

    def _discharge_ending(
        self, readings: Readings, envelope: Envelope, cell_ohm: float
    ) -> str | None:
        now, low_v = self.now, readings.low_v
        # Near empty the voltage falls ever faster, so look one sample ahead.
        fall_v = max(now.last_low_v - low_v, 0.0)
        now.last_low_v = low_v if readings.current_a < 0.0 else 0.0
        end_v = self.stage.voltage_v / envelope.series
        samples = 1 if readings.pace_s >= 2.0 or low_v < end_v - 0.02 else 2
        empty = low_v - min(fall_v, 0.1) <= end_v
        if (highest_v := self.stage.highest_cell_v) is not None:
            empty = empty or readings.top_v - cell_ohm * readings.current_a <= highest_v
        return "voltage" if now.at_voltage.holds(empty, readings.time_s, samples, 0.0) else None

    def _charge_ending(
        self, readings: Readings, regulator: Regulator, levelling: bool
    ) -> str | None:
        stage, now, now_s = self.stage, self.now, readings.time_s
        arrived = stage.ends_at_voltage and regulator.at_voltage
        if now.pulse_on and now.at_voltage.holds(arrived, now_s, 2, 0.0):
            return "voltage"
        if stage.voltage_drop_v is not None and self._has_dropped(readings, stage.voltage_drop_v):
            return "voltage-drop"
        if stage.cutoff_a is None:
            return None
        current_a = readings.current_a
        now.tail_a = (
            current_a if now.tail_a is None else now.tail_a + 0.3 * (current_a - now.tail_a)
        )
        # Once begun, the dwell survives noise on the voltage, but not a way back to CC.
        there = regulator.at_voltage or (now.under_cutoff.count > 0 and regulator.near_voltage)
        tapered = there and now.tail_a <= stage.cutoff_a
        done = now.under_cutoff.holds(tapered, now_s, _CUTOFF_SAMPLES, CUTOFF_DWELL_S)
        now.tapered = regulator.in_cv and (now.tapered or done)
        return "cutoff-current" if done and not levelling else None

    def _has_dropped(self, readings: Readings, drop_v: float) -> bool:
        now = self.now
        if now.steady_s < _NIMH_HOLD_OFF_S or not now.smooth_v:
            now.smooth_v = now.peak_v = readings.battery_v
            return False
        # A dip in the current lowers the voltage too.
        if readings.current_a < 0.95 * readings.mean_current_a:
            return False
        share = min(readings.dt_s / _VOLTAGE_FILTER_S, 0.5)
        now.smooth_v += share * (readings.battery_v - now.smooth_v)
        now.peak_v = max(now.peak_v, now.smooth_v)
        return now.dropped.holds(now.peak_v - now.smooth_v >= drop_v, readings.time_s, 3, 5.0)
