"""What stored sessions say about a battery: its health, and its state of charge anew."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path

from chargedeck.api.access import Operator, Viewer
from chargedeck.api.access.trail import record
from chargedeck.api.deps import ContextDep, RecordId, StoreDep
from chargedeck.api.jobs import Job
from chargedeck.api.schemas.cells import EstimatorView, FeedHealth, NewEstimate
from chargedeck.battery.cells.profile import TEXT_PATTERN
from chargedeck.battery.estimators.types import DESCRIPTIONS
from chargedeck.errors import ConflictError, InvalidInputError, NotFoundError
from chargedeck.stations.analysis.cells import pack_of
from chargedeck.stations.analysis.health import BatteryHealth, battery_health, feed_health
from chargedeck.stations.analysis.sessions import EstimateOrder, estimate_again, session_pack
from chargedeck.storage.records import OPEN_STATES
from chargedeck.storage.store import Store

router = APIRouter(tags=["estimates"])


@router.get("/estimators")
def list_estimators(_: Viewer) -> list[EstimatorView]:
    return [EstimatorView(name=name, description=text) for name, text in DESCRIPTIONS.items()]


@router.get("/batteries/{battery_id}/health")
def get_battery_health(battery_id: RecordId, store: StoreDep, _: Viewer) -> BatteryHealth:
    return battery_health(store, battery_id)


@router.post("/sessions/{session_id}/health")
async def measure_session_health(
    session_id: RecordId, body: FeedHealth, context: ContextDep, user: Operator
) -> BatteryHealth:
    """Add a session, such as an import, to a battery's health. Live ones are added as they end."""
    url = context.settings.database_url
    health = await context.jobs.call(feed_health, url, session_id, body.battery_id)
    await context.hub.battery_changed(health.battery_id)
    after = {"battery_id": health.battery_id, "capacities_ah": health.followed_capacities_ah}
    await asyncio.to_thread(
        record, context.store, user.name, "measure-health", f"session {session_id}", after=after
    )
    return health


def _order(store: Store, session_id: int, body: NewEstimate, actor: str) -> EstimateOrder:
    session = store.sessions.get(session_id)
    if session.state in OPEN_STATES:
        raise ConflictError("the session is still running; estimate it again when it has ended")
    changes = body.model_dump(
        include={"cell", "series", "parallel", "capacity_ah"}, exclude_none=True
    )
    if body.battery_id is None:
        pack = session_pack(store, session, changes)
    elif changes:
        raise InvalidInputError(f"give battery_id or {', '.join(changes)}, not both")
    else:
        pack = pack_of(store, store.batteries.get(body.battery_id))
    return EstimateOrder(
        session_id=session_id,
        name=body.name or f"{body.estimator}-{pack.profile.id}",
        pack=pack,
        estimator=body.estimator,
        initial_soc_percent=body.initial_soc_percent,
        actor=actor,
    )


@router.post("/sessions/{session_id}/estimates", status_code=202)
async def start_estimate(
    session_id: RecordId, body: NewEstimate, context: ContextDep, user: Operator
) -> Job:
    """Follow the job at `/jobs/{id}`. Its result's `series` names the new estimate, which
    `/samples` and `/export` take as `series`. The recording keeps its own.
    """
    order = await asyncio.to_thread(_order, context.store, session_id, body, user.name)
    return context.jobs.start("estimate", estimate_again, context.settings.database_url, order)


@router.delete("/sessions/{session_id}/estimates/{name}", status_code=204)
def delete_estimate(
    session_id: RecordId,
    name: Annotated[str, Path(max_length=200, pattern=TEXT_PATTERN)],
    store: StoreDep,
    user: Operator,
) -> None:
    if name not in [series.name for series in store.samples.series(session_id)]:
        raise NotFoundError(f"session {session_id} has no estimate of that name")
    store.samples.delete_series(session_id, name)
    record(store, user.name, "delete-estimate", f"session {session_id}", before={"name": name})
