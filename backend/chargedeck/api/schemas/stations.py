"""The bodies of the station routes and of the live websocket."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StringConstraints,
    model_validator,
)

from chargedeck.api.deps import MAX_ID
from chargedeck.api.schemas.sessions import Line
from chargedeck.battery.control.programs import Program
from chargedeck.battery.estimators.types import EstimatorName
from chargedeck.stations.views import StationBrief, StationEvent, StationView
from chargedeck_bridge.wire import STATION_ID_PATTERN

MAX_WATCHED_STATIONS = 200


def _number_or_nan(value: object) -> object:
    """The supervisor refuses what is not a number, since only it can name the limit."""
    return value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan


Setpoint = Annotated[float, BeforeValidator(_number_or_nan)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class SomeOf(Body):
    """A body that must give at least one of its fields."""

    @model_validator(mode="after")
    def _gives_one(self) -> Self:
        if all(value is None for _, value in self):
            raise ValueError(f"give at least one of {', '.join(type(self).model_fields)}")
        return self


class BatteryChoice(Body):
    battery_id: int | None = Field(ge=1, le=MAX_ID, description="Null takes the battery off.")


class NewRun(Body):
    program: Program
    acknowledgements: list[Literal["no-temperature", "no-device-protection"]] = Field(
        [], max_length=10, description="The risks that a refused start named."
    )
    name: Line = ""


class Started(BaseModel):
    id: int


class SetpointChanges(SomeOf):
    """The whole pack's."""

    current_a: Setpoint | None = None
    voltage_v: Setpoint | None = None


class SwitchChanges(SomeOf):
    charge_enabled: StrictBool | None = None
    discharge_enabled: StrictBool | None = None
    balancer_enabled: StrictBool | None = None


class AlarmChoice(Body):
    code: Line | None = Field(None, description="Null acknowledges every alarm.")


class SettingsChanges(Body):
    """Any part of a station's `settings`. Whatever is left out stays as it is."""

    protection: dict[Line, Any] = {}
    balancing: dict[Line, Any] = {}
    estimator: EstimatorName = "kalman"
    beside: list[EstimatorName] = []


class Subscribe(Body):
    """What a client of `/live` sends. It replaces the last subscription."""

    type: Literal["subscribe"]
    version: Literal[1] = 1
    overview: bool = False
    stations: list[Annotated[str, StringConstraints(pattern=f"^{STATION_ID_PATTERN}$")]] = Field(
        [], max_length=MAX_WATCHED_STATIONS
    )


class OverviewMessage(BaseModel):
    """Sent by `/live` about once a second. It may hold only some of the stations."""

    type: Literal["overview"]
    version: Literal[1]
    stations: list[StationBrief]
    removed: list[str]


class StationMessage(BaseModel):
    """Sent by `/live` on each sample or change of a subscribed station."""

    type: Literal["station"]
    version: Literal[1]
    station: StationView
    session_id: int | None = Field(description="The session that `rows` belong to.")
    rows: dict[str, list[float | None]] | None
    events: list[StationEvent]
    skipped: bool = Field(description="Rows or events were not sent, so fetch them.")
