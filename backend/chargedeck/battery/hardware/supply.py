"""What drives current through a pack: a CC/CV supply and a load."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(kw_only=True)
class Supply:
    """A bench supply or charger. It regulates at its own terminals and never sinks current."""

    on: bool = False
    voltage_v: float = 0.0
    current_a: float = 0.0
    trip_voltage_v: float = math.inf
    trip_current_a: float = math.inf
    # What it really delivers for each ampere set.
    gain: float = 1.0
    # Between its terminals and the battery's.
    lead_resistance_ohm: float = 0.0
    diode_drop_v: float = 0.0

    # The plant writes these at each step.
    output_v: float = 0.0
    output_a: float = 0.0
    regulation: Literal["cc", "cv"] | None = None
    tripped: Literal["voltage", "current"] | None = None

    def switch(self, on: bool) -> None:
        """Switching on clears a trip, as on a front panel."""
        self.on = on
        if on:
            self.tripped = None

    def limit_a(self, battery_v: float) -> float:
        """The current that flows while the voltage setpoint is not reached."""
        return self.current_a * self.gain

    @property
    def duty(self) -> float | None:
        """The duty cycle, where a converter is modelled."""
        return None

    def check_trips(self) -> None:
        if self.on and self.output_v > self.trip_voltage_v:
            self.on, self.tripped = False, "voltage"
        elif self.on and self.output_a > self.trip_current_a:
            self.on, self.tripped = False, "current"


@dataclass(kw_only=True)
class Load:
    """An electronic load that draws `current_a`, or a plain resistor while that is None."""

    on: bool = False
    current_a: float | None = None
    resistance_ohm: float = 10.0

    def draw_a(self, battery_v: float, battery_ohm: float) -> float:
        """A magnitude. No load draws more than a short circuit would."""
        if not self.on or battery_v <= 0.0:
            return 0.0
        if self.current_a is None:
            return battery_v / (self.resistance_ohm + battery_ohm)
        return min(self.current_a, battery_v / battery_ohm)
