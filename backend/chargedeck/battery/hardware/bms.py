"""A protection board that acts on its own: two MOSFETs and a bleed resistor a cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

Trip = Literal[
    "cell-overvoltage",
    "cell-undervoltage",
    "charge-overcurrent",
    "discharge-overcurrent",
    "overtemperature",
    "charge-undertemperature",
]
_BLOCK_CHARGE: frozenset[Trip] = frozenset(
    {"cell-overvoltage", "charge-overcurrent", "overtemperature", "charge-undertemperature"}
)
_BLOCK_DISCHARGE: frozenset[Trip] = frozenset(
    {"cell-undervoltage", "discharge-overcurrent", "overtemperature"}
)
_TEMPERATURE_RELEASE_C = 5.0
_OVERCURRENT_RETRY_S = 30.0


@dataclass(kw_only=True)
class Bms:
    """Its settings, then its state. `update` is given true values, not measured ones."""

    overvoltage_v: float
    undervoltage_v: float
    # How far a cell must come back before a voltage trip clears.
    release_v: float = 0.15
    max_charge_a: float = math.inf
    max_discharge_a: float = math.inf
    max_temperature_c: float = 60.0
    min_charge_temperature_c: float = 0.0
    bleed_a: float = 0.0
    # A cell bleeds when it is above `bleed_start_v` and `bleed_delta_v` above the lowest.
    bleed_start_v: float = 0.0
    bleed_delta_v: float = 0.015

    # The switches that a host can set.
    charge_allowed: bool = True
    discharge_allowed: bool = True
    balancer_enabled: bool = True

    trips: set[Trip] = field(default_factory=set)
    # Every trip so far, in order.
    history: list[Trip] = field(default_factory=list)
    bleeding: tuple[int, ...] = ()
    _retry_in_s: float = 0.0

    @property
    def charge_enabled(self) -> bool:
        return self.charge_allowed and self.trips.isdisjoint(_BLOCK_CHARGE)

    @property
    def discharge_enabled(self) -> bool:
        return self.discharge_allowed and self.trips.isdisjoint(_BLOCK_DISCHARGE)

    def update(
        self, voltages_v: Sequence[float], current_a: float, temperature_c: float, dt_s: float
    ) -> None:
        highest_v, lowest_v = max(voltages_v), min(voltages_v)
        self._retry_in_s -= dt_s
        if current_a > self.max_charge_a or -current_a > self.max_discharge_a:
            self._retry_in_s = _OVERCURRENT_RETRY_S
        waiting_s = -self._retry_in_s
        self._judge("cell-overvoltage", highest_v - self.overvoltage_v, self.release_v)
        self._judge("cell-undervoltage", self.undervoltage_v - lowest_v, self.release_v)
        self._judge("charge-overcurrent", current_a - self.max_charge_a, 0.0, waiting_s >= 0)
        self._judge("discharge-overcurrent", -current_a - self.max_discharge_a, 0.0, waiting_s >= 0)
        self._judge(
            "overtemperature", temperature_c - self.max_temperature_c, _TEMPERATURE_RELEASE_C
        )
        self._judge(
            "charge-undertemperature",
            self.min_charge_temperature_c - temperature_c,
            _TEMPERATURE_RELEASE_C,
        )
        above_v = max(self.bleed_start_v, lowest_v + self.bleed_delta_v)
        if self.bleed_a and self.balancer_enabled and highest_v > above_v:
            self.bleeding = tuple(n for n, v in enumerate(voltages_v, 1) if v > above_v)
        else:
            self.bleeding = ()

    def _judge(self, trip: Trip, excess: float, release: float, may_clear: bool = True) -> None:
        if trip in self.trips:
            if excess <= -release and may_clear:
                self.trips.remove(trip)
        elif excess > 0.0:
            self.trips.add(trip)
            self.history.append(trip)
