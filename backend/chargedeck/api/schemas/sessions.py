"""Sessions, their events and their samples, as the API shows them."""

import datetime as dt
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from chargedeck.api.deps import MAX_ID
from chargedeck.battery.control.presets import PRESETS
from chargedeck.battery.control.status import ProgramResult
from chargedeck.battery.summary import Summary
from chargedeck.storage.records import Event, SeriesInfo, Session

State = Literal["running", "paused", "finished", "stopped", "fault", "interrupted"]
KIND_NAMES = {kind: preset.name for kind, preset in PRESETS.items()} | {
    "custom": "Custom program",
    "watch": "Watched",
    "import": "Imported",
}
ONE_LINE = r"^[^\x00-\x1f]*$"
Line = Annotated[str, StringConstraints(strip_whitespace=True, max_length=200, pattern=ONE_LINE)]
Tag = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40, pattern=ONE_LINE)
]
Notes = Annotated[str, StringConstraints(max_length=20_000, pattern=r"^[^\x00]*$")]
Seconds = Annotated[float, Field(ge=-1e20, le=1e20, allow_inf_nan=False)]


def _split_ids(values: object) -> object:
    """`ids=1,2` is the same as `ids=1&ids=2`."""
    if not isinstance(values, list):
        return values
    return list(dict.fromkeys(part for value in values for part in str(value).split(",")))


SessionIds = Annotated[list[Annotated[int, Field(ge=1, le=MAX_ID)]], BeforeValidator(_split_ids)]


def _utc(time: float | None) -> dt.datetime | None:
    return None if time is None else dt.datetime.fromtimestamp(time, dt.UTC)


class SessionView(BaseModel):
    id: int
    name: str
    notes: str
    tags: list[str]
    kind: str = Field(description="A program's kind, `watch` or `import`.")
    kind_name: str
    state: State
    end_reason: str | None
    station_id: str | None
    battery_id: int | None
    battery_name: str | None
    started_at: dt.datetime
    ended_at: dt.datetime | None
    started_by: str | None
    simulated: bool
    sample_count: int
    program: dict[str, Any] | None
    summary: Summary

    @classmethod
    def of(cls, session: Session, **more: object) -> Self:
        times = {"started_at": _utc(session.started_at), "ended_at": _utc(session.ended_at)}
        more["kind_name"] = KIND_NAMES.get(session.kind, session.kind)
        return cls.model_validate(vars(session) | times | more)


class SessionDetail(SessionView):
    result: ProgramResult | None = Field(description="What its program found, once it has ended.")
    columns: list[str] = Field(description="The names that `/samples` can give.")
    series: list[SeriesInfo] = Field(description="Estimates kept beside the recording.")
    details: dict[str, Any] = Field(description="Such as the pack, or an import's source.")


class FilterChoices(BaseModel):
    batteries: dict[int, str] = Field(description="Names by id.")
    stations: list[str]
    kinds: dict[str, str] = Field(description="Names by kind.")
    tags: list[str]


class SessionChanges(BaseModel):
    """Whatever is left out stays as it is."""

    model_config = ConfigDict(extra="forbid")

    name: Line = ""
    notes: Notes = ""
    tags: list[Tag] = Field(default=[], max_length=30)
    battery_id: int | None = Field(
        default=None, ge=1, le=MAX_ID, description="Only for an imported session."
    )


class EventView(BaseModel):
    id: int
    session_id: int | None
    station_id: str | None
    time: dt.datetime
    time_s: float | None
    kind: str
    severity: str
    code: str
    message: str
    actor: str | None
    data: dict[str, Any]

    @classmethod
    def of(cls, event: Event) -> Self:
        return cls.model_validate(asdict(event) | {"time": _utc(event.time)})


class TimeRange(BaseModel):
    start_s: Seconds | None = Field(default=None, description="From this `time_s`, inclusive.")
    end_s: Seconds | None = Field(default=None, description="To this `time_s`, inclusive.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start_s is not None and self.end_s is not None and self.start_s > self.end_s:
            raise ValueError("start_s is after end_s; swap them")
        return self
