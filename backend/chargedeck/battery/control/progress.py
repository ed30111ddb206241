"""Whether balancing is getting anywhere, and how soon it will be there."""

import math

from msgspec import Struct

from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.spread import Spread
from chargedeck.battery.control.words import duration

_WINDOW_S = 1800.0
_PROGRESS_V, _PROGRESS_PERCENT = 0.002, 0.2


class Stall(Struct):
    """The work done since the last sign of progress. Set `best_gap` to None to begin afresh."""

    best_gap: float | None = None
    _best_low_v: float = 0.0
    _worked_s: float = 0.0
    _moved_ah: float = 0.0

    def find(self, spread: Spread, current_a: float, dt_s: float, envelope: Envelope) -> str | None:
        """In words, once it has lasted too long. `current_a` is 0 where it is not known."""
        gap = spread.gap + spread.doubt
        progress = _PROGRESS_PERCENT if spread.by_soc else _PROGRESS_V
        if self.best_gap is None:
            self._best_low_v = spread.low_v
        if self.best_gap is None or gap < self.best_gap - progress:
            self.best_gap, self._worked_s, self._moved_ah = gap, 0.0, 0.0
        # While the others climb the knee, the gap hides that the low cell is filling.
        if spread.low_v > self._best_low_v + _PROGRESS_V:
            self._best_low_v, self._worked_s, self._moved_ah = spread.low_v, 0.0, 0.0
        self._worked_s += dt_s
        self._moved_ah += current_a * dt_s / 3600.0
        # Enough must have been moved to show on this chemistry's curve.
        if current_a:
            enough = self._moved_ah >= envelope.capacity_ah * (0.15 if envelope.is_flat else 0.02)
        else:
            enough = self._worked_s > (12 if envelope.is_flat else 2) * _WINDOW_S
        if self._worked_s < _WINDOW_S or not enough:
            return None
        return (
            f"{duration(self._worked_s)} of balancing made no progress: the low cell may be "
            "leaking, or the balancer is not working"
        )


class Trend(Struct):
    """How fast the gap has closed lately. Neighbours level first, so the early rate misleads."""

    # (Seconds worked, gap). The older lies between a quarter and half of the way to now.
    _older: tuple[float, float] = (0.0, 0.0)
    _newer: tuple[float, float] = (0.0, 0.0)

    def note(self, worked_s: float, gap: float) -> None:
        if worked_s >= 2.0 * self._newer[0]:
            self._older, self._newer = self._newer, (worked_s, gap)

    def time_left_s(self, worked_s: float, gap: float, goal: float) -> float | None:
        """If the gap goes on closing exponentially. None until it has visibly closed."""
        then_s, then_gap = self._older
        if not 0.0 < gap < 0.95 * then_gap:
            return None
        return (worked_s - then_s) * max(math.log(gap / goal), 0.0) / math.log(then_gap / gap)
