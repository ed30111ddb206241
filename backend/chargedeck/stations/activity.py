"""Tells from the current alone when charging or discharging begins and ends."""

from msgspec import Struct

from chargedeck.stations.views import Activity

_MIN_THRESHOLD_A = 0.02
_THRESHOLD_C_RATE = 1 / 200
# So far above the threshold, one sample is no noise.
_PLAINLY = 8
_SAMPLES_TO_CHANGE = 5
# Pulses, pauses and regeneration shorter than these stay in their session.
_REST_AFTER_S = 120.0
_REVERSE_AFTER_S = 60.0


def threshold_a(capacity_ah: float | None) -> float:
    """A current under this is taken for a sensor's noise and offset."""
    return max(_MIN_THRESHOLD_A, (capacity_ah or 0.0) * _THRESHOLD_C_RATE)


def activity_of(current_a: float, threshold: float) -> Activity:
    if abs(current_a) < threshold:
        return "resting"
    return "charging" if current_a > 0 else "discharging"


class ActivityWatch(Struct):
    """Debounces the activity of a station that is only watched."""

    activity: Activity = "resting"
    # After a program, the readings take a moment to show that it has stopped.
    settling: bool = False
    _candidate: Activity = "resting"
    _since_s: float = 0.0
    _count: int = 0

    def changes(self, time_s: float, current_a: float, threshold: float) -> bool:
        """Take a sample, and say whether it begins another activity."""
        resting = self.activity == "resting"
        # A tail current is followed far below the level at which a charge is first noticed.
        seen = activity_of(current_a, threshold if resting else threshold / 4)
        if seen == self.activity:
            self._count, self.settling = 0, False
            return False
        # Noise about zero changes sign, but is still a rest.
        if not resting and abs(current_a) < threshold:
            seen = "resting"
        if seen != self._candidate or not self._count:
            self._candidate, self._since_s, self._count = seen, time_s, 0
        self._count += 1
        lasted = self._count >= _SAMPLES_TO_CHANGE
        if resting:
            changed = lasted or (abs(current_a) >= threshold * _PLAINLY and not self.settling)
        else:
            dwell_s = _REST_AFTER_S if seen == "resting" else _REVERSE_AFTER_S
            changed = lasted and time_s - self._since_s >= dwell_s
        if changed:
            self.activity, self._count, self.settling = seen, 0, False
        return changed
