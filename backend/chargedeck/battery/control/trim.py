"""Making up for a charger that delivers more or less current than it is set to."""

import math

from msgspec import Struct

_LOWEST, _HIGHEST = 0.9, 1.25
# Further off than this, something else is wrong, and raising the setpoint would not mend it.
_CREDIBLE = (0.7, 1.2)
_TOLERANCE = 0.004
_FEWEST_SAMPLES, _MOST_SAMPLES = 6, 120


class Trim(Struct):
    """The factor moves only when the mean error stands out from the meter's noise."""

    factor: float = 1.0
    _count: int = 0
    _sum: float = 0.0
    _sum_of_squares: float = 0.0

    def restart(self) -> None:
        self._count, self._sum, self._sum_of_squares = 0, 0.0, 0.0

    def observe(self, measured_a: float, set_a: float, resolution_a: float) -> None:
        """Call this only in steady constant current."""
        gain = measured_a / set_a
        if not _CREDIBLE[0] <= gain <= _CREDIBLE[1]:
            self.restart()
            return
        self._count += 1
        self._sum += gain
        self._sum_of_squares += gain * gain
        if self._count < _FEWEST_SAMPLES:
            return
        mean = self._sum / self._count
        variance = max(self._sum_of_squares / self._count - mean * mean, 0.0)
        noise = 4.0 * math.sqrt(variance / self._count)
        if abs(mean * self.factor - 1.0) > max(_TOLERANCE, noise, 1.01 * resolution_a / set_a):
            self.factor = min(max(1.0 / mean, _LOWEST), _HIGHEST)
            self.restart()
        elif self._count >= _MOST_SAMPLES:
            self.restart()
