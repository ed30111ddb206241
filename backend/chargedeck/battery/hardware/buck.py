"""The reference charger: an averaged buck converter under passivity-based current control.

    L·di/dt = E·u − v − drops        C·dv/dt = i − v/R − (v − v_batt)/R_int
    u = (v_batt + R_int·i_ref)/E − γ·E·(i − i_ref)

`Buck.step` integrates this. It settles in milliseconds, so a charge runs on `BuckSupply`, which
uses the steady state of the same equations.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from chargedeck.battery.hardware.supply import Supply


class BuckState(NamedTuple):
    inductor_a: float
    capacitor_v: float


@dataclass(frozen=True, kw_only=True)
class Buck:
    input_v: float = 10.0
    inductance_h: float = 700e-6
    capacitance_f: float = 220e-6
    bleed_ohm: float = 3200.0
    max_duty: float = 0.94
    # R_int, which the law is taken to know.
    battery_ohm: float = 0.25
    # How often the law runs, and its γ. None takes `safe_gain`.
    loop_hz: float = 45e3
    gain: float | None = None
    # What the law does not know: the diodes, and the switch, winding and shunt.
    drop_v: float = 0.0
    drop_ohm: float = 0.0

    @property
    def safe_gain(self) -> float:
        """Half the deadbeat gain L/(E²T), which leaves room for a sample of delay."""
        return self.inductance_h * self.loop_hz / self.input_v**2 / 2.0

    @property
    def loop_gain(self) -> float:
        """γE²T/L. The sampled loop is stable only under 2."""
        return self._damping_ohm / (self.inductance_h * self.loop_hz)

    @property
    def _damping_ohm(self) -> float:
        """γE²: the law acts as this resistance on the current's error."""
        return (self.safe_gain if self.gain is None else self.gain) * self.input_v**2

    def duty(self, inductor_a: float, reference_a: float, battery_v: float) -> float:
        """The passivity law. `battery_v` is the voltage behind R_int."""
        wanted_v = battery_v + self.battery_ohm * reference_a
        wanted_v -= self._damping_ohm * (inductor_a - reference_a)
        return min(max(wanted_v / self.input_v, 0.0), self.max_duty)

    def step(self, state: BuckState, duty: float, battery_v: float, dt_s: float) -> BuckState:
        """One backward Euler step: the battery's R·C is microseconds, which a step need not be."""
        per_v, per_a = dt_s / self.inductance_h, dt_s / self.capacitance_f
        driven_a = state.inductor_a + per_v * (self.input_v * duty - self.drop_v)
        # First with the back-feed diode conducting, then, if it cannot be, without.
        for battery_s in (1.0 / self.battery_ohm, 0.0):
            held_v = state.capacitor_v + per_a * battery_v * battery_s
            loading = 1.0 + per_a * (1.0 / self.bleed_ohm + battery_s)
            determinant = (1.0 + per_v * self.drop_ohm) * loading + per_v * per_a
            inductor_a = max((driven_a * loading - per_v * held_v) / determinant, 0.0)
            capacitor_v = (held_v + per_a * inductor_a) / loading
            if capacitor_v >= battery_v:
                break
        return BuckState(inductor_a, capacitor_v)

    def settled(self, reference_a: float, battery_v: float) -> BuckState:
        """Where the closed loop comes to rest."""
        # The capacitor's voltage is `open_v + source_ohm·i`.
        share = self.bleed_ohm / (self.bleed_ohm + self.battery_ohm)
        open_v, source_ohm = battery_v * share, self.battery_ohm * share
        opposing_v, path_ohm = open_v + self.drop_v, source_ohm + self.drop_ohm
        driving_v = battery_v + (self.battery_ohm + self._damping_ohm) * reference_a
        current_a = min(
            (driving_v - opposing_v) / (path_ohm + self._damping_ohm),
            (self.input_v * self.max_duty - opposing_v) / path_ohm,
        )
        current_a = max(current_a, 0.0)
        return BuckState(current_a, open_v + source_ohm * current_a)

    def error_energy_j(self, state: BuckState, target: BuckState) -> float:
        """The law's Lyapunov function."""
        return (
            self.inductance_h * (state.inductor_a - target.inductor_a) ** 2
            + self.capacitance_f * (state.capacitor_v - target.capacitor_v) ** 2
        ) / 2.0


def reference_board(input_v: float = 10.0) -> Buck:
    """The drops are chosen to give the measured shortfall: 0.43 A for a reference of 0.5 A."""
    return Buck(input_v=input_v, drop_v=0.8, drop_ohm=0.7)


@dataclass(kw_only=True)
class BuckSupply(Supply):
    """The converter as a charger. Its firmware lowers the reference to hold the voltage."""

    buck: Buck = field(default_factory=reference_board)

    def limit_a(self, battery_v: float) -> float:
        behind_v = battery_v - self.buck.battery_ohm * self.output_a
        state = self.buck.settled(self.current_a, behind_v)
        return self.gain * max(state.inductor_a - state.capacitor_v / self.buck.bleed_ohm, 0.0)

    @property
    def duty(self) -> float:
        if not self.on or self.output_a <= 0.0:
            return 0.0
        buck = self.buck
        inductor_a = self.output_a + self.output_v / buck.bleed_ohm
        needed_v = self.output_v + buck.drop_v + buck.drop_ohm * inductor_a
        return min(needed_v / buck.input_v, buck.max_duty)
