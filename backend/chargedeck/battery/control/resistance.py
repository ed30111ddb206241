"""Each cell's resistance as a multiple of the model's, measured whenever the current steps."""

import math

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings

_NOISE_V = 0.002
_UNKNOWN_ERROR = 2.0
_LONGEST_STEP_S = 20.0
_LONGEST_STEP_SAMPLES = 6
# Each new step leaves the earlier ones this much of their weight.
_KEPT = 0.5


class Resistances(Struct):
    """A least-squares fit of each cell's jump against the model's, from just before a step in
    current until it has settled. The model makes that independent of how long the step took.
    """

    factors: list[float] = []
    # The sum of the squares of the model's jumps behind `factors`.
    weight_v2: float = 0.0
    highest: float = 1.0
    typical: float = 1.0

    _before_v: tuple[float, ...] = ()
    _before_a: float = 0.0
    _before_drop_v: float = 0.0
    _before_s: float = 0.0
    _last_a: float = 0.0
    _earlier: list[float] = []
    _earlier_v2: float = 0.0
    _stepping: bool = False

    def working_ohm(self, envelope: Envelope) -> float:
        """What a change of current meets within a few samples. Too high a value is merely slow."""
        return (self.highest if self.highest > 0.5 else 0.5) * envelope.step_ohm

    @property
    def error(self) -> float:
        """How far two cells' factors may differ, beyond what was measured."""
        if not self.weight_v2:
            return _UNKNOWN_ERROR
        return min(_NOISE_V / math.sqrt(self.weight_v2), _UNKNOWN_ERROR)

    def observe(self, readings: Readings, envelope: Envelope, tapering: bool, upset: bool) -> None:
        """A current that is `tapering` follows the voltage, and a balancer can `upset` both."""
        current_a = readings.current_a
        cells_v = readings.cells_v or (readings.top_v,)
        drop_v = envelope.r0_ohm * current_a + readings.polarisation_v
        step_a, moved_a = current_a - self._before_a, current_a - self._last_a
        self._last_a = current_a
        taken_s = readings.time_s - self._before_s
        usable = (
            not upset
            and (taken_s <= _LONGEST_STEP_S or taken_s <= _LONGEST_STEP_SAMPLES * readings.pace_s)
            and len(cells_v) == len(self._before_v)
            and not (tapering and moved_a < 0.0)
        )
        smallest_a = envelope.telling_step_a
        if usable and abs(step_a) >= smallest_a:
            self._fit(cells_v, drop_v - self._before_drop_v)
            if abs(moved_a) > 0.02 * abs(step_a):
                return
        elif usable and abs(moved_a) > 0.1 * smallest_a and not self._stepping:
            return
        self._before_v, self._before_a, self._before_drop_v = cells_v, current_a, drop_v
        self._before_s, self._stepping = readings.time_s, False

    def _fit(self, cells_v: tuple[float, ...], jump_v: float) -> None:
        rises_v = [after - before for after, before in zip(cells_v, self._before_v, strict=True)]
        if sum(rises_v) * jump_v <= 0.0:
            return
        if not self._stepping:
            self._stepping = True
            known = len(self.factors) == len(cells_v)
            self._earlier = self.factors if known else [0.0] * len(cells_v)
            self._earlier_v2 = self.weight_v2 if known else 0.0
        # A small step says little, so it must not push a large one out.
        kept_v2 = max(_KEPT * self._earlier_v2, self._earlier_v2 - jump_v**2)
        self.weight_v2 = kept_v2 + jump_v**2
        self.factors = [
            max((kept_v2 * earlier + jump_v * rise_v) / self.weight_v2, 0.0)
            for earlier, rise_v in zip(self._earlier, rises_v, strict=True)
        ]
        self.highest, self.typical = max(self.factors), sum(self.factors) / len(cells_v)
