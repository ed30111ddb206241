"""Everything that a supervisor remembers, as plain data that survives a restart."""

from typing import Any

import msgspec
from msgspec import Struct, field

from chargedeck.battery.control.alarms import Alarms
from chargedeck.battery.control.balancing import Balancer
from chargedeck.battery.control.decision import Ending, State
from chargedeck.battery.control.diagnosis import Diagnosis
from chargedeck.battery.control.frozen import FrozenCells
from chargedeck.battery.control.protection import Protection
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.regulator import Regulator
from chargedeck.battery.control.resistance import Resistances
from chargedeck.battery.control.results import Notes
from chargedeck.battery.control.run import Run

VERSION = 1


class Memory(Struct):
    # The cell and the arrangement that the rest was learned on.
    battery: str
    version: int = VERSION
    state: State = "idle"
    # The running program, or the last one and how it ended.
    run: Run | None = None
    ending: Ending | None = None
    notes: Notes = field(default_factory=Notes)
    readings: Readings = field(default_factory=Readings)
    resistances: Resistances = field(default_factory=Resistances)
    regulator: Regulator = field(default_factory=Regulator)
    balancer: Balancer = field(default_factory=Balancer)
    protection: Protection = field(default_factory=Protection)
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    frozen: FrozenCells = field(default_factory=FrozenCells)
    alarms: Alarms = field(default_factory=Alarms)
    soc_percent: float | None = None
    # For this many more samples, a new excursion is taken for an effect of the last trip.
    aftermath: int = 0
    # Switches that outlive the lease, which the supervisor turned on and must turn off.
    owns_balancer_switch: bool = False
    owns_discharge_switch: bool = False

    def dump(self) -> dict[str, Any]:
        dumped: dict[str, Any] = msgspec.to_builtins(self, str_keys=True)
        return dumped


def recall(snapshot: dict[str, Any] | None, battery: str) -> Memory:
    """A snapshot of another battery or version gives a supervisor that is idle, and so off."""
    if snapshot and (snapshot.get("version"), snapshot.get("battery")) == (VERSION, battery):
        try:
            return msgspec.convert(snapshot, Memory, str_keys=True)
        except msgspec.ValidationError:
            pass
    return Memory(battery)
