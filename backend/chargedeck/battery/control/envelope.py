"""What a battery, a bridge's limits and a station's devices allow together."""

import math
from itertools import pairwise
from typing import NamedTuple

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import follow
from chargedeck.battery.control.status import BalancingMode
from chargedeck.errors import InvalidInputError
from chargedeck_bridge.model import Limits, StationInfo

# The guard latches at its limits without debounce, so control stays this far inside them.
GUARD_MARGIN_V = 0.02
GUARD_MARGIN_C = 2.0
_SETPOINT_MARGIN_V = 0.05
# The most that one charge may put in, over the capacity.
_OVERCHARGE = {"li-ion": 1.25, "lfp": 1.25, "nimh": 1.6, "lead-acid": 1.6}
# On a flat curve, voltage tells cells apart only once one has passed this SOC.
_KNEE_SOC = 0.988
_NO_LIMITS = Limits(max_voltage_v=math.inf, max_current_a=math.inf)


class Bound(NamedTuple):
    value: float
    name: str


class Range(NamedTuple):
    """The values that a setpoint or parameter may take, and what sets each end."""

    low: Bound
    high: Bound
    unit: str

    def clamp(self, value: float) -> float:
        return min(max(value, self.low.value), self.high.value)

    def check(self, name: str, value: float) -> float:
        low, high = self.low, self.high
        if low.value - 1e-9 <= value <= high.value + 1e-9:
            return value
        side, bound = ("least", low) if value < low.value else ("most", high)
        raise InvalidInputError(
            f"{name} must be at {side} {self._words(bound.value)}, the limit set by {bound.name}, "
            f"not {value:g}; allowed are {low.value:g} to {self._words(high.value)}",
            code="out-of-range",
            parameter=name,
            minimum=low.value,
            maximum=high.value,
            limit=bound.name,
        )

    def _words(self, value: float) -> str:
        return f"{value:g} {self.unit}".strip()


def fixed_range(low: float, high: float, unit: str) -> Range:
    return Range(Bound(low, "the program"), Bound(high, "the program"), unit)


def _tightest(*bounds: tuple[float | None, str]) -> Bound:
    return min(Bound(round(value, 6), name) for value, name in bounds if value is not None)


def _balancing_mode(pack: PackSpec, station: StationInfo) -> BalancingMode:
    can = station.capabilities
    if pack.series < 2 or not can.cell_count:
        return "none"
    if can.balancer_topology:
        return "command"
    # A plain BMS keeps its bleed switch in its EEPROM, and needs it on when nobody supervises.
    boards = [device.capabilities for device in station.devices] or [can]
    if any(b.balancer_switch and (b.balancer_current_a or not b.bms) for b in boards):
        return "enable"
    return "assist" if can.bms and can.charger else "none"


class Envelope:
    """Worked out once, so that judging a sample only reads attributes."""

    def __init__(self, pack: PackSpec, station: StationInfo) -> None:
        self.pack, self.station = pack, station
        self.can = can = station.capabilities
        self.guard = guard = station.limits or _NO_LIMITS
        self.profile, self.cell, self.series = pack.profile, pack.profile.limits, pack.series
        self.capacity_ah = pack.capacity_ah
        self.balancing_mode = _balancing_mode(pack, station)
        self.has_load = can.load_switch or can.discharge_switch
        self.is_flat = self.profile.chemistry == "lfp"

        self.interval_s = station.interval_s * station.speed
        self.lease_s = station.lease_s * station.speed
        # After a stall, samples that queued up for this long know nothing of new commands.
        self.command_lag_s = self.lease_s
        # How long a sensor may be missing or in doubt.
        self.patience_s = 0.8 * min(station.lease_s, 15.0) * station.speed
        # No output stays on through a gap longer than the lease.
        self.longest_gap_s = max(self.lease_s, 10.0 * self.interval_s)

        self._set_cell_voltages()
        self._set_ranges()
        self._set_model()
        self.hottest_c = min(
            self.cell.max_charge_temperature_c,
            math.inf if guard.max_temperature_c is None else guard.max_temperature_c,
        )
        # Less than this is a meter's noise.
        self.idle_current_a = max(0.002 * self.capacity_ah, 0.005)
        # Less than this shows nothing of a cell's resistance.
        self.telling_step_a = max(0.02 * self.capacity_ah, 0.015)
        self.most_charge_ah = _OVERCHARGE[self.profile.chemistry] * max(pack.capacities_ah)
        # For the charger's own trips. The supervisor trips at the same current.
        self.trip_voltage_v = pack.limits.max_voltage_v + guard.max_drop_v
        self.trip_current_a = 1.15 * pack.limits.max_charge_current_a + 0.05
        self._last_slope = (math.nan, 0.0)

    def c_rate(self, rate: float) -> float:
        """In amps."""
        return rate * self.pack.nominal_capacity_ah

    def slope_v_per_as(self, soc: float) -> float:
        """How fast a cell's rested voltage rises with charge, just under this SOC."""
        soc = min(max(soc, 0.01), 1.0)
        slope_v = (self.profile.ocv_v(soc) - self.profile.ocv_v(soc - 0.01)) / 0.01
        return min(slope_v, 20.0) / (3600.0 * self.capacity_ah)

    def slope_under_v_per_as(self, cell_v: float) -> float:
        """The same just under a rested voltage. Every sample asks for that of the same limit."""
        if self._last_slope[0] != cell_v:
            self._last_slope = (cell_v, self.slope_v_per_as(self.profile.soc_at(cell_v)))
        return self._last_slope[1]

    def _set_cell_voltages(self) -> None:
        cell, guard = self.cell, self.guard
        self.precharge_cell_v = cell.precharge_voltage_v
        # From here up, voltage tells cells apart.
        self.telling_cell_v = self.profile.ocv_v(_KNEE_SOC) if self.is_flat else -math.inf
        self.settable_cell_v = max(cell.charge_voltage_v, cell.max_voltage_v - _SETPOINT_MARGIN_V)
        gap_v = max(cell.max_voltage_v - self.settable_cell_v, 0.025)
        self.warn_cell_v = round(self.settable_cell_v + 0.5 * gap_v, 4)
        self.trip_cell_v = round(self.settable_cell_v + 0.8 * gap_v, 4)
        guard_top_v = guard.max_cell_voltage_v or math.inf
        self.highest_cell_v = min(self.settable_cell_v, guard_top_v - GUARD_MARGIN_V)
        # What a cell may touch for a moment without an alarm or a latch.
        self.safe_cell_v = min(self.warn_cell_v, guard_top_v) - 0.008

    def _set_ranges(self) -> None:
        can, guard, limits, series = self.can, self.guard, self.pack.limits, self.series
        smallest = Bound(can.current_step_a, "the device's resolution")
        self.current = Range(
            smallest,
            _tightest(
                (limits.max_charge_current_a, "the battery's maximum charge current"),
                (guard.max_current_a, "the bridge's max_current_a"),
                (can.max_current_a, "the charger's rating"),
            ),
            "A",
        )
        guard_discharge = (
            (guard.max_current_a, "the bridge's max_current_a")
            if guard.max_discharge_current_a is None
            else (guard.max_discharge_current_a, "the bridge's max_discharge_current_a")
        )
        self.discharge_current = Range(
            smallest,
            _tightest(
                (limits.max_discharge_current_a, "the battery's maximum discharge current"),
                guard_discharge,
                (can.max_load_current_a, "the load's rating"),
            ),
            "A",
        )
        empty = Bound(limits.min_voltage_v, "the battery's minimum voltage")
        guard_cells_v = guard.max_cell_voltage_v and guard.max_cell_voltage_v * series
        self.voltage = Range(
            empty,
            _tightest(
                (self.settable_cell_v * series, "the battery's highest charge voltage"),
                (guard.max_voltage_v, "the bridge's max_voltage_v"),
                (guard_cells_v, "the bridge's max_cell_voltage_v"),
                (can.max_voltage_v, "the charger's rating"),
            ),
            "V",
        )
        if guard.min_cell_voltage_v is not None:
            guarded_v = round((guard.min_cell_voltage_v + 2 * GUARD_MARGIN_V) * series, 6)
            empty = max(empty, Bound(guarded_v, "the bridge's min_cell_voltage_v"))
        full = Bound(limits.charge_voltage_v, "the battery's charge voltage")
        self.end_voltage = Range(empty, full, "V")
        self.max_output_v = min(
            guard.max_voltage_v + guard.max_drop_v, can.max_voltage_v or math.inf
        )

    def _set_model(self) -> None:
        pack, ocv = self.pack, self.profile.ocv
        # One series group's circuit, at half charge and 25 °C.
        self.r0_ohm = max(pack.cell_resistance_ohm(), 1e-5)
        self.pairs = [(r_ohm / pack.parallel, tau_s) for r_ohm, tau_s in self.profile.rc_pairs()]
        self.steady_ohm = self.r0_ohm + sum(r_ohm for r_ohm, _ in self.pairs)
        window_s = 2.0 * self.interval_s + 2.0
        slow_ohm = sum(r_ohm * math.exp(-window_s / tau_s) for r_ohm, tau_s in self.pairs)
        self.step_ohm = self.steady_ohm - slow_ohm
        self.steepest_v_per_soc = max(
            (high_v - low_v) / (high - low)
            for (low, low_v), (high, high_v) in pairwise(zip(ocv.soc, ocv.voltage_v, strict=True))
        )
        self.hysteresis_v = follow(0.9, ocv.soc, ocv.hysteresis_v) if ocv.hysteresis_v else 0.0
