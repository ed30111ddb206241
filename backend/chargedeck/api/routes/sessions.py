"""Finding, reading, annotating and deleting recorded sessions."""

import datetime as dt
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from chargedeck.api.access import Operator, Viewer
from chargedeck.api.access.trail import record
from chargedeck.api.deps import MAX_ID, ContextDep, RecordId, StoreDep
from chargedeck.api.sample_answers import answer_samples
from chargedeck.api.schemas.sessions import (
    KIND_NAMES,
    EventView,
    FilterChoices,
    Line,
    SessionChanges,
    SessionDetail,
    SessionView,
    State,
    TimeRange,
)
from chargedeck.errors import ConflictError
from chargedeck.exchange.sample_arrays import MAX_POINTS, Selection
from chargedeck.storage.records import Session, SessionFilter
from chargedeck.storage.store import Store

router = APIRouter(tags=["sessions"])


class SessionQuery(BaseModel):
    q: Line | None = Field(None, description="Words in the name, notes, tags, station or battery.")
    battery_id: int | None = Field(None, ge=1, le=MAX_ID)
    station_id: Line | None = None
    kind: list[Line] = Field([], max_length=30)
    state: list[State] = Field([], max_length=10)
    end_reason: Line | None = None
    tag: Line | None = None
    since: dt.datetime | None = Field(None, description="Started then or later. UTC by default.")
    until: dt.datetime | None = Field(None, description="Started before then.")
    limit: int = Field(50, ge=1, le=1000)
    offset: int = Field(0, ge=0, le=MAX_ID)


class SamplesQuery(TimeRange):
    max_points: int = Field(2000, ge=2, le=MAX_ID, description=f"At most {MAX_POINTS:,} are given.")
    columns: str | None = Field(
        None, max_length=4000, pattern=r"^[A-Za-z0-9_,-]*$", description="Names, with commas."
    )
    series: Line = Field("", description="An estimate kept beside the recording.")


def _timestamp(moment: dt.datetime | None) -> float | None:
    return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp() if moment else None


def _detail(store: Store, session: Session) -> SessionDetail:
    samples = store.samples
    return SessionDetail.of(
        session,
        result=session.summary.get("result"),
        columns=samples.names(session.id),
        series=samples.series(session.id),
    )


@router.get("/sessions")
def list_sessions(
    query: Annotated[SessionQuery, Query()], response: Response, store: StoreDep, _: Viewer
) -> list[SessionView]:
    """Newest first. The header `X-Total-Count` says how many match."""
    wanted = SessionFilter(
        text=query.q,
        station_id=query.station_id,
        battery_id=query.battery_id,
        kinds=query.kind,
        states=query.state,
        end_reason=query.end_reason,
        tag=query.tag,
        started_from=_timestamp(query.since),
        started_before=_timestamp(query.until),
    )
    page = store.sessions.search(wanted, query.limit, query.offset)
    response.headers["X-Total-Count"] = str(page.total)
    return [SessionView.of(session) for session in page.items]


@router.get("/session-filters")
def list_session_filters(store: StoreDep, _: Viewer) -> FilterChoices:
    """What sessions can be filtered by."""
    return FilterChoices(
        batteries={battery.id: battery.name for battery in store.batteries.all()},
        stations=[station.id for station in store.stations.all()],
        kinds=KIND_NAMES,
        tags=store.sessions.tags(),
    )


@router.get("/sessions/{session_id}")
def get_session(session_id: RecordId, store: StoreDep, _: Viewer) -> SessionDetail:
    return _detail(store, store.sessions.get(session_id))


@router.patch("/sessions/{session_id}")
def change_session(
    session_id: RecordId, changes: SessionChanges, store: StoreDep, user: Operator
) -> SessionDetail:
    session = store.sessions.get(session_id)
    after = changes.model_dump(exclude_unset=True)
    if "tags" in after:
        after["tags"] = list(dict.fromkeys(changes.tags))
    if after.get("battery_id", session.battery_id) != session.battery_id and session.station_id:
        raise ConflictError("a recorded session stays with the battery that was on its station")
    if after:
        before = {name: getattr(session, name) for name in after}
        session = store.sessions.update(session_id, **after)
        record(
            store, user.name, "change-session", f"session {session_id}", before=before, after=after
        )
    return _detail(store, session)


@router.delete("/sessions/{session_id}", status_code=204)
def delete_session(session_id: RecordId, store: StoreDep, user: Operator) -> None:
    """Deletes its samples and events too. A session that has not ended is refused with 409."""
    session = store.sessions.get(session_id)
    store.sessions.delete(session_id)
    before = {name: getattr(session, name) for name in ("name", "station_id", "sample_count")}
    record(store, user.name, "delete-session", f"session {session_id}", before=before)


@router.get("/sessions/{session_id}/samples", response_model=dict[str, list[float | None]])
async def get_samples(
    session_id: RecordId, query: Annotated[SamplesQuery, Query()], context: ContextDep, _: Viewer
) -> Response:
    """An array for each column, null where a value is missing; `time` is in seconds since 1970.

    Past `max_points`, rows are thinned so that each column's peaks survive. The headers
    `X-Sample-Count` and `X-Thinned` say how many samples the range has, and whether that happened.
    """
    names = list(dict.fromkeys(filter(None, (query.columns or "").split(","))))[:300] or None
    wanted = Selection(
        session_id, query.max_points, names, query.start_s, query.end_s, query.series
    )
    return await answer_samples(context, wanted)


@router.get("/sessions/{session_id}/events")
def list_session_events(
    session_id: RecordId, span: Annotated[TimeRange, Query()], store: StoreDep, _: Viewer
) -> list[EventView]:
    store.sessions.get(session_id)
    events = store.events.search(session_id=session_id, start_s=span.start_s, end_s=span.end_s)
    return [EventView.of(event) for event in events]
