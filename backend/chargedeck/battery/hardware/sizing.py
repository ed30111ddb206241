"""Component values for a balancer that switches one inductor."""

import math


def inductance_h(source_v: float, on_time_s: float, current_rise_a: float) -> float:
    """The inductor whose current rises by this much in one on-time."""
    return source_v * on_time_s / current_rise_a


def snubber_capacitance_f(inductor_h: float, dead_time_s: float) -> float:
    """The capacitor across the inductor that rings exactly once in a dead time."""
    return (dead_time_s / (2.0 * math.pi)) ** 2 / inductor_h
