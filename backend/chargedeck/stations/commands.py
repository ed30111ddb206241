"""What can be asked of a station. They are plain data, so any replica can pass them on."""

from typing import Any

from msgspec import Struct


class StationCommand(Struct, tag=True, frozen=True, kw_only=True):
    # Who asks, for the audit trail.
    actor: str


class Start(StationCommand, frozen=True):
    program: dict[str, Any]
    acknowledgements: tuple[str, ...] = ()
    name: str = ""


class ChangeSetpoints(StationCommand, frozen=True):
    current_a: float | None = None
    voltage_v: float | None = None


class Stop(StationCommand, frozen=True):
    pass


class Pause(StationCommand, frozen=True):
    pass


class Resume(StationCommand, frozen=True):
    pass


class Acknowledge(StationCommand, frozen=True):
    # None acknowledges every alarm.
    code: str | None = None


class ChangeSettings(StationCommand, frozen=True):
    changes: dict[str, Any]


class PutBattery(StationCommand, frozen=True):
    battery_id: int | None


class ReloadBattery(StationCommand, frozen=True):
    """The battery's description or measured capacity has changed in the store."""


class SetSwitches(StationCommand, frozen=True):
    """A BMS's own switches; None leaves one as it is."""

    charge_enabled: bool | None = None
    discharge_enabled: bool | None = None
    balancer_enabled: bool | None = None


class Forget(StationCommand, frozen=True):
    """Remove a station that is no longer connected. Its sessions stay."""


Command = (
    Start
    | ChangeSetpoints
    | Stop
    | Pause
    | Resume
    | Acknowledge
    | ChangeSettings
    | PutBattery
    | ReloadBattery
    | SetSwitches
    | Forget
)
# These are void if a Stop or a Pause comes while they wait their turn.
SWITCH_ON = (Start, Resume, ChangeSetpoints, SetSwitches)
