"""One inductor that moves charge between two voltages, averaged over a switching period."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Transfer(NamedTuple):
    """Averages over a period. `loss_w` is the integral of R·i², not a remainder."""

    source_a: float
    sink_a: float
    peak_a: float
    loss_w: float


NO_TRANSFER = Transfer(0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class InductorStage:
    """The source charges the inductor, and after a dead time the inductor feeds the sink.

    A diode stops reverse current, so the current is discontinuous at a low duty.
    """

    inductance_h: float = 6.4e-3
    frequency_hz: float = 500.0
    resistance_ohm: float = 0.6
    dead_time_s: float = 20e-6

    @property
    def usable_share(self) -> float:
        """What the two dead times leave of a period."""
        return 1.0 - 2.0 * self.dead_time_s * self.frequency_hz

    def balanced_duty(self, source_v: float, sink_v: float) -> float:
        """The duty that gives both sides the same volt-seconds: the current just returns to 0."""
        return self.usable_share * sink_v / (source_v + sink_v)

    def transfer(self, source_v: float, sink_v: float, duty: float) -> Transfer:
        """The periodic steady state, with the source connected for `duty` of each period."""
        if duty <= 0.0 or source_v <= 0.0 or sink_v <= 0.0:
            return NO_TRANSFER
        tau_s = self.inductance_h / self.resistance_ohm
        on_s = min(duty, self.usable_share) / self.frequency_hz
        off_s = self.usable_share / self.frequency_hz - on_s
        # The currents that each interval heads for.
        rising_a, falling_a = source_v / self.resistance_ohm, -sink_v / self.resistance_ohm
        on_decay, off_decay = math.exp(-on_s / tau_s), math.exp(-off_s / tau_s)
        valley_a = (falling_a * (1.0 - off_decay) + rising_a * (1.0 - on_decay) * off_decay) / (
            1.0 - on_decay * off_decay
        )
        valley_a = max(valley_a, 0.0)
        peak_a = rising_a + (valley_a - rising_a) * on_decay
        if valley_a == 0.0:
            off_s = tau_s * math.log1p(-peak_a / falling_a)
        taken_as, on_a2s = _integrals(valley_a, rising_a, on_s, tau_s)
        given_as, off_a2s = _integrals(peak_a, falling_a, off_s, tau_s)
        return Transfer(
            source_a=taken_as * self.frequency_hz,
            sink_a=given_as * self.frequency_hz,
            peak_a=peak_a,
            loss_w=(on_a2s + off_a2s) * self.resistance_ohm * self.frequency_hz,
        )


def _integrals(start_a: float, final_a: float, span_s: float, tau_s: float) -> tuple[float, float]:
    """The integrals of i and i² while the current relaxes from `start_a` towards `final_a`."""
    gap_a = start_a - final_a
    once_s = -tau_s * math.expm1(-span_s / tau_s)
    twice_s = -tau_s / 2.0 * math.expm1(-2.0 * span_s / tau_s)
    return (
        final_a * span_s + gap_a * once_s,
        final_a**2 * span_s + 2.0 * final_a * gap_a * once_s + gap_a**2 * twice_s,
    )
