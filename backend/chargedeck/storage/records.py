"""What the store takes and returns. Times are UTC, in seconds since 1970."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from chargedeck.battery.columns import Columns

Json = dict[str, Any]
Role = Literal["viewer", "operator", "admin", "bridge"]
Item = TypeVar("Item")

OPEN_STATES = ("running", "paused")


class Keep(Enum):
    """Leaves a field as it is, where None is a value."""

    KEEP = "keep"


@dataclass(frozen=True)
class Page(Generic[Item]):
    """Some of the `total` results of a search."""

    items: list[Item]
    total: int


@dataclass(frozen=True, kw_only=True)
class Battery:
    id: int
    name: str
    cell: str
    series: int
    parallel: int
    capacity_ah: float | None
    has_protection_board: bool
    notes: str
    cell_capacities_ah: list[float] | None
    created_at: float


@dataclass(frozen=True, kw_only=True)
class HealthRecord:
    """What one session showed about a battery. It outlives the session."""

    id: int
    battery_id: int
    session_id: int | None
    time: float
    data: Json


@dataclass(frozen=True, kw_only=True)
class SavedProgram:
    id: int
    name: str
    program: Json
    updated_at: float


@dataclass(frozen=True, kw_only=True)
class Station:
    id: str
    info: Json
    battery_id: int | None
    settings: Json
    checkpoint: Json | None
    session_id: int | None
    # The last committed sample.
    stream: str
    seq: int
    # The replica that supervises it now.
    owner: str | None


@dataclass(frozen=True, kw_only=True)
class NewSession:
    # A program's kind, "watch" or "import".
    kind: str
    started_at: float
    # "running", "paused", "finished", "stopped", "fault" or "interrupted".
    state: str = "running"
    station_id: str | None = None
    battery_id: int | None = None
    end_reason: str | None = None
    ended_at: float | None = None
    name: str = ""
    notes: str = ""
    tags: Sequence[str] = ()
    program: Json | None = None
    summary: Json = field(default_factory=dict)
    # What else is needed to read it later, such as the pack as it was or an import's source.
    details: Json = field(default_factory=dict)
    simulated: bool = False
    started_by: str | None = None


@dataclass(frozen=True, kw_only=True)
class Session(NewSession):
    id: int
    sample_count: int
    battery_name: str | None


@dataclass(frozen=True, kw_only=True)
class SessionFilter:
    """Every condition given must hold. `text` is words, each found in any letter case in the
    name, notes, tags, station or battery.
    """

    text: str | None = None
    station_id: str | None = None
    battery_id: int | None = None
    kinds: Sequence[str] = ()
    states: Sequence[str] = ()
    end_reason: str | None = None
    tag: str | None = None
    started_from: float | None = None
    started_before: float | None = None


@dataclass(frozen=True, kw_only=True)
class Event:
    time: float
    kind: str
    code: str
    message: str
    severity: str = "info"
    session_id: int | None = None
    station_id: str | None = None
    time_s: float | None = None
    actor: str | None = None
    data: Json = field(default_factory=dict)
    # Given by the store.
    id: int = 0


@dataclass(frozen=True, kw_only=True)
class AuditEntry:
    """Who changed what, from what to what."""

    time: float
    actor: str
    action: str
    target: str = ""
    before: Json | None = None
    after: Json | None = None
    # Given by the store.
    id: int = 0


class Rows(NamedTuple):
    """New samples of a session. `names` includes `time_s`; None is a missing value."""

    session_id: int
    names: tuple[str, ...]
    values: Sequence[Sequence[float | None]]


@dataclass(slots=True)
class StationWrite:
    """One station's part of a commit. A field left at its default changes nothing."""

    station_id: str
    # From `Stations.claim`. The part is refused if the station has been claimed again since.
    token: int | None = None
    stream: str | None = None
    seq: int | None = None
    rows: list[Rows] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    audit: list[AuditEntry] = field(default_factory=list)
    # Keyed by ids from `Sessions.reserve_ids`.
    new_sessions: dict[int, NewSession] = field(default_factory=dict)
    session_updates: dict[int, Json] = field(default_factory=dict)
    checkpoint: Json | None = None
    # The station's current session.
    session_id: int | Keep | None = Keep.KEEP


@dataclass(frozen=True, kw_only=True)
class SeriesInfo:
    """Columns kept beside a session's recording, such as another estimator's results."""

    name: str
    columns: list[str]
    row_count: int
    details: Json


class Thinned(NamedTuple):
    """Rows to plot, standing for `sample_count` samples."""

    columns: Columns
    sample_count: int
    is_thinned: bool


@dataclass(frozen=True, kw_only=True)
class User:
    id: int
    name: str
    role: Role
    password_hash: str = field(repr=False)
    created_at: float


@dataclass(frozen=True, kw_only=True)
class Token:
    """A script's or bridge's token, or a browser's login. Only the secret's digest is stored."""

    id: int
    kind: Literal["token", "login"]
    name: str
    role: Role
    # Set for a login, which ends with its user.
    user_id: int | None
    # What a bridge token may feed.
    stations: list[str]
    created_by: str
    created_at: float
    expires_at: float | None
    last_used_at: float | None
