"""Each cell's resistance, measured whenever the current steps."""

import math

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings

_SMALLEST_STEP_C = 0.02
_NOISE_V = 0.002
_LONGEST_STEP_S = 20.0
_LONGEST_STEP_SAMPLES = 6
# Each new step leaves the earlier ones this much of their weight.
_KEPT = 0.5


class Resistances(Struct):
    """A least-squares fit of ΔV against ΔI, from just before each step until it has settled."""

    cells_ohm: list[float] = []
    # The sum of ΔI² behind `cells_ohm`.
    weight_a2: float = 0.0
    highest_ohm: float = 0.0

    _before_v: tuple[float, ...] = ()
    _before_a: float = 0.0
    _before_s: float = 0.0
    _last_a: float = 0.0
    _earlier_ohm: list[float] = []
    _earlier_a2: float = 0.0
    _stepping: bool = False

    def working_ohm(self, envelope: Envelope) -> float:
        """For control, where too high a value is merely slow."""
        if not self.weight_a2:
            return envelope.cell_ohm
        return max(self.highest_ohm, 0.5 * envelope.cell_ohm)

    def error_ohm(self, envelope: Envelope) -> float:
        """How far two cells' resistances may differ, beyond what was measured."""
        if not self.weight_a2:
            return 2.0 * envelope.cell_ohm
        return min(_NOISE_V / math.sqrt(self.weight_a2), 2.0 * envelope.cell_ohm)

    def observe(self, readings: Readings, envelope: Envelope, tapering: bool, upset: bool) -> None:
        """A current that is `tapering` follows the voltage, and a balancer can `upset` both."""
        current_a = readings.current_a
        cells_v = readings.cells_v or (readings.top_v,)
        step_a, moved_a = current_a - self._before_a, current_a - self._last_a
        self._last_a = current_a
        longest_s = max(_LONGEST_STEP_S, _LONGEST_STEP_SAMPLES * readings.pace_s)
        usable = (
            not upset
            and readings.time_s - self._before_s <= longest_s
            and len(cells_v) == len(self._before_v)
            and not (tapering and moved_a < 0.0)
        )
        smallest_a = max(_SMALLEST_STEP_C * envelope.capacity_ah, 0.015)
        if usable and abs(step_a) >= smallest_a:
            self._fit(cells_v, step_a)
            if abs(moved_a) > 0.02 * abs(step_a):
                return
        elif usable and abs(moved_a) > 0.1 * smallest_a and not self._stepping:
            return
        self._before_v, self._before_a, self._before_s = cells_v, current_a, readings.time_s
        self._stepping = False

    def _fit(self, cells_v: tuple[float, ...], step_a: float) -> None:
        rises_v = [after - before for after, before in zip(cells_v, self._before_v, strict=True)]
        if sum(rises_v) * step_a <= 0.0:
            return
        if not self._stepping:
            self._stepping = True
            known = len(self.cells_ohm) == len(cells_v)
            self._earlier_ohm = self.cells_ohm if known else [0.0] * len(cells_v)
            self._earlier_a2 = self.weight_a2 if known else 0.0
        # A small step says little, so it must not push a large one out.
        kept_a2 = max(_KEPT * self._earlier_a2, self._earlier_a2 - step_a**2)
        self.weight_a2 = kept_a2 + step_a**2
        self.cells_ohm = [
            max((kept_a2 * earlier_ohm + step_a * rise_v) / self.weight_a2, 0.0)
            for earlier_ohm, rise_v in zip(self._earlier_ohm, rises_v, strict=True)
        ]
        self.highest_ohm = max(self.cells_ohm)
