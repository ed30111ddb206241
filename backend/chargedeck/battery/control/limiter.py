"""Keeping the highest cell at its limit, which a charger that sees only the pack cannot do."""

import math

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings

# The current is left alone while the cell is this close under its limit.
_BAND_V = 0.003
_CALM_SAMPLES = 3
# An excess of this size cuts the whole current, whatever the resistance is thought to be.
_FULL_CUT_V = 0.04
# An excess no larger than noise cuts only this share of the current for each volt.
_GENTLE_PER_V = 60.0
_NEAR_V, _FAR_V = 0.02, 0.06


class CellLimiter(Struct):
    """Cuts the current at once and lets it recover slowly."""

    # None while no cell is near its limit.
    cap_a: float | None = None
    # It has cut, and the current has not recovered since.
    holding: bool = False
    _calm: int = 0

    def update(
        self,
        headroom_v: float,
        set_a: float,
        flowing_a: float,
        cell_ohm: float,
        rise_ohm: float,
        smallest_a: float,
    ) -> None:
        """`rise_ohm` is the rise of the rested voltage before the next sample, for each amp."""
        base_a = set_a if self.cap_a is None else min(set_a, self.cap_a)
        # Where the charger's own voltage limit holds the current, its setpoint has slack.
        real_a = min(base_a, max(flowing_a, 0.0) + smallest_a)
        measured_headroom_v = headroom_v
        headroom_v -= rise_ohm * real_a
        change_a = headroom_v / (cell_ohm + rise_ohm)
        if headroom_v < 0.0:
            share = (max(-measured_headroom_v, 0.0) / _FULL_CUT_V) ** 2
            cut_a = max(min(-change_a, -headroom_v * _GENTLE_PER_V * real_a), share * real_a)
            self.cap_a, self.holding, self._calm = max(real_a - cut_a, 0.0), True, 0
        elif not self.holding:
            self.cap_a = set_a + 0.5 * change_a
        elif headroom_v < _BAND_V:
            self._calm = 0
        else:
            self._calm += 1
            if self._calm >= _CALM_SAMPLES and self.cap_a is not None:
                # A charger that has not caught up, or cannot, must not wind the cap up.
                base_a = min(self.cap_a, set_a + smallest_a)
                share = 0.1 if headroom_v < _NEAR_V else 0.3
                self.cap_a = base_a + min(0.5 * change_a, share * base_a + smallest_a)


def unattended_voltage_v(
    readings: Readings, envelope: Envelope, factor: float, set_a: float, limit_v: float
) -> float:
    """A pack voltage that stays safe for the highest cell if no further sample is judged.

    It is infinite unless that cell could pass its limit within one lease. That takes a long
    lease, or a simulation so fast that a short stall is many minutes of charging.
    """
    profile = envelope.profile
    drop_v = factor * (envelope.r0_ohm * readings.current_a + readings.polarisation_v)
    offset_v = drop_v + envelope.hysteresis_v
    safe_v = min(limit_v + 0.05, envelope.safe_cell_v)
    reach_soc = set_a * envelope.lease_s / (3600.0 * envelope.capacity_ah)
    # Mostly the cell is too far off for even the curve's steepest part, which spares the table.
    if offset_v < readings.top_v < safe_v - reach_soc * envelope.steepest_v_per_soc:
        return math.inf
    top_soc = profile.soc_at(readings.top_v - offset_v)
    if profile.ocv_v(top_soc + reach_soc) + offset_v <= safe_v:
        return math.inf
    room_soc = profile.soc_at(safe_v - envelope.hysteresis_v) - top_soc
    others = envelope.series - 1
    others_soc = profile.soc_at((readings.battery_v - readings.top_v) / others - offset_v)
    rested_v = safe_v + others * (profile.ocv_v(others_soc + room_soc) + envelope.hysteresis_v)
    # On a plateau that estimate is rough, and must not throttle a cell that is far from full.
    spare_v = 0.4 * (limit_v - readings.top_v - _FAR_V)
    return max(rested_v, readings.battery_v + spare_v) if spare_v > 0.0 else rested_v
