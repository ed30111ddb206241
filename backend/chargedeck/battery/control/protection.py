"""Each cell's limits, in warning and trip tiers with debounce, and the temperature hold."""

import math
from typing import Literal

from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarm, Debounce
from chargedeck.battery.control.envelope import GUARD_MARGIN_C, Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.settings import ProtectionSettings

Activity = Literal["charge", "discharge", "rest"]

_SLOPE_MARK_S = 30.0
_CLEAR_SAMPLES = 3


class Tier(Struct, frozen=True):
    """It is passed once a value has been beyond `limit` for both `samples` and `seconds`."""

    limit: float
    samples: int
    seconds: float


class Rule(Struct, frozen=True):
    code: str
    unit: str
    # 1 where too high is the danger, -1 where too low is.
    sign: float
    warning: Tier
    trip: Tier
    # Whether a trip stops this activity. A discharge is the cure for an overcharged cell.
    stops: bool = True


def rules(envelope: Envelope, settings: ProtectionSettings, activity: Activity) -> tuple[Rule, ...]:
    """The whole table, in the order of the values in `Protection.judge`."""
    cell, pack = envelope.cell, envelope.pack.limits
    charging = activity == "charge"
    high_v, over_v = envelope.warn_cell_v, envelope.trip_cell_v
    reserve_v = cell.min_voltage_v - cell.floor_voltage_v
    low_v = cell.floor_voltage_v if charging else cell.min_voltage_v - 0.1 * reserve_v
    under_v = cell.floor_voltage_v + (0.75 * reserve_v if activity == "discharge" else 0.0)
    in_a, out_a = pack.max_charge_current_a, pack.max_discharge_current_a
    hot_c = cell.max_charge_temperature_c if charging else cell.max_discharge_temperature_c
    cold_c = cell.min_charge_temperature_c if charging else cell.min_discharge_temperature_c
    slope = settings.max_temperature_slope_c_per_min
    # fmt: off
    return (
        Rule("cell-overvoltage", "V", 1, Tier(high_v, 3, 2), Tier(over_v, 2, 0), charging),
        Rule("cell-undervoltage", "V", -1, Tier(low_v, 3, 2), Tier(under_v, 2, 0.5)),
        Rule("charge-overcurrent", "A", 1,
             Tier(1.05 * in_a + 0.02, 3, 5), Tier(envelope.trip_current_a, 2, 0.3)),
        Rule("discharge-overcurrent", "A", 1,
             Tier(1.05 * out_a + 0.02, 3, 5), Tier(1.15 * out_a + 0.05, 2, 0.3)),
        Rule("overtemperature", "°C", 1, Tier(hot_c - 2, 3, 5), Tier(hot_c, 2, 1)),
        Rule("undertemperature", "°C", -1, Tier(cold_c + 2, 3, 5), Tier(cold_c, 2, 1)),
        Rule("temperature-rise", "°C/min", 1, Tier(0.75 * slope, 1, 0), Tier(slope, 1, 0)),
    )
    # fmt: on


def hold_temperatures_c(envelope: Envelope, settings: ProtectionSettings) -> tuple[float, float]:
    """Where the hold begins and ends: as set, but early enough that nothing trips first."""
    hold_c = min(settings.hold_temperature_c, envelope.hottest_c - GUARD_MARGIN_C)
    return hold_c, hold_c - (settings.hold_temperature_c - settings.resume_temperature_c)


class _Excursion(Struct):
    warning: Debounce = field(default_factory=Debounce)
    trip: Debounce = field(default_factory=Debounce)
    # 0 before any report, 1 after the warning, 2 after the trip.
    reported: int = 0
    calm: int = 0


class Protection(Struct):
    held: bool = False
    # Over the last minute.
    slope_c_per_min: float = 0.0
    excursions: dict[str, _Excursion] = {}
    _hold: Debounce = field(default_factory=Debounce)
    _recent_c: list[float] = []
    _marks: list[tuple[float, float]] = []

    def judge(
        self, readings: Readings, table: tuple[Rule, ...], series: int
    ) -> tuple[list[tuple[Rule, Alarm]], list[str]]:
        """The tiers that were just passed, and the codes whose cause has just gone."""
        now_s, excursions = readings.time_s, self.excursions
        volts, amps, degrees = readings.has_voltage, readings.has_current, readings.has_temperature
        if degrees and readings.hottest_c is not None:
            self._follow_slope(now_s, readings.hottest_c)
        values = (
            readings.top_v if volts else None,
            readings.low_v if volts else None,
            readings.current_a if amps else None,
            -readings.current_a if amps else None,
            readings.hottest_c if degrees else None,
            readings.coldest_c if degrees else None,
            self.slope_c_per_min if degrees else None,
        )
        passed, gone = [], []
        for row, rule in enumerate(table):
            if (value := values[row]) is None:
                continue
            if rule.sign * (value - rule.warning.limit) > 0.0:
                if alarm := self._beyond(rule, value, readings, series):
                    passed.append((rule, alarm))
            elif excursions and (excursion := excursions.get(rule.code)):
                excursion.warning.count = excursion.trip.count = 0
                excursion.calm += 1
                if excursion.calm >= _CLEAR_SAMPLES:
                    del excursions[rule.code]
                    gone.append(rule.code)
        return passed, gone

    def rearm(self) -> None:
        """Whatever is still beyond its trip tier trips again."""
        for excursion in self.excursions.values():
            excursion.reported = min(excursion.reported, 1)

    def hold_changes(self, readings: Readings, hold_c: float, resume_c: float) -> bool:
        if readings.hottest_c is None or not readings.has_temperature:
            return False
        crossed = readings.hottest_c <= resume_c if self.held else readings.hottest_c > hold_c
        if not self._hold.holds(crossed, readings.time_s, 2, 0.0):
            return False
        self._hold.count = 0
        return True

    def _beyond(self, rule: Rule, value: float, readings: Readings, series: int) -> Alarm | None:
        excursion = self.excursions.setdefault(rule.code, _Excursion())
        excursion.calm = 0
        now_s, warning, trip = readings.time_s, rule.warning, rule.trip
        warned = excursion.warning.holds(True, now_s, warning.samples, warning.seconds)
        over = rule.sign * (value - trip.limit) > 0.0
        level = 2 if excursion.trip.holds(over, now_s, trip.samples, trip.seconds) else int(warned)
        if level <= excursion.reported:
            return None
        excursion.reported = level
        limit = round(trip.limit if level == 2 else warning.limit, 3)
        subject, cell = _subject(rule, value, readings, series)
        value = round(value, 3 if rule.unit in ("V", "A") else 1)
        message = (
            f"{subject} {value:g} {rule.unit}, {'above' if rule.sign > 0 else 'under'} the "
            f"{'limit' if level == 2 else 'warning level'} of {limit:g} {rule.unit}"
        )
        severity: Literal["warning", "fault"] = "fault" if level == 2 else "warning"
        return Alarm(rule.code, severity, message, cell, value, limit, active=True)

    def _follow_slope(self, now_s: float, hottest_c: float) -> None:
        recent_c, marks = self._recent_c, self._marks
        recent_c.append(hottest_c)
        del recent_c[:-3]
        if len(recent_c) < 3 or (marks and now_s - marks[-1][0] < _SLOPE_MARK_S):
            return
        # The median drops a glitch.
        marks.append((now_s, sorted(recent_c)[1]))
        del marks[:-3]
        if len(marks) == 3:
            (then_s, then_c), (_, now_c) = marks[0], marks[-1]
            self.slope_c_per_min = 60.0 * (now_c - then_c) / (now_s - then_s)


def _subject(rule: Rule, value: float, readings: Readings, series: int) -> tuple[str, int | None]:
    if rule.unit == "V":
        name = readings.cell_name(value, series).capitalize()
        return f"{name} is at", readings.cell_number(value)
    if rule.unit == "A":
        return f"The {rule.code.partition('-')[0]} current is", None
    return ("The battery is at" if rule.unit == "°C" else "The battery is warming by"), None


def coldest_allowed_c(envelope: Envelope, charging: bool) -> float:
    cell, guard_c = envelope.cell, envelope.guard.min_temperature_c
    own_c = cell.min_charge_temperature_c if charging else cell.min_discharge_temperature_c
    return max(own_c, -math.inf if guard_c is None else guard_c)
