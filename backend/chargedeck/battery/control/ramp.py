"""The Bézier curve along which references move."""

from msgspec import Struct

# The curve is flat at first, so a ramp begins here: its first step must show on the device.
_FIRST = 0.2
# However far apart samples are, a ramp takes several.
_MOST_PER_SAMPLE = 0.25


def bezier(x: float) -> float:
    """Rises from 0 to 1, with its first four derivatives zero at both ends."""
    x = min(max(x, 0.0), 1.0)
    return x**5 * (252 - x * (1050 - x * (1800 - x * (1575 - x * (700 - 126 * x)))))


class Ramp(Struct):
    value: float = 0.0
    target: float = 0.0
    moving: bool = False
    _origin: float = 0.0
    _progress: float = 1.0

    def jump(self, target: float) -> None:
        self.value = self.target = target
        self.moving = False

    def head_for(self, target: float, smallest_step: float) -> None:
        """Take the first step at once."""
        distance = target - self.value
        if abs(distance) <= smallest_step:
            self.jump(target)
            return
        self._origin, self.target, self._progress, self.moving = self.value, target, _FIRST, True
        self.value += distance * max(bezier(_FIRST), smallest_step / abs(distance))

    def advance(self, dt_s: float, ramp_s: float) -> None:
        self._progress += min((1.0 - _FIRST) * dt_s / ramp_s, _MOST_PER_SAMPLE)
        if self._progress >= 1.0 - 1e-9:
            self.jump(self.target)
            return
        along = self._origin + (self.target - self._origin) * bezier(self._progress)
        if abs(self.target - along) < abs(self.target - self.value):
            self.value = along
