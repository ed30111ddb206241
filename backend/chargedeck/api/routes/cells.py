"""Cell profiles: the library, exchanging them, and making new ones."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Response

from chargedeck.api.access import Operator, Viewer
from chargedeck.api.access.trail import record
from chargedeck.api.deps import ContextDep, JobsDep, StoreDep
from chargedeck.api.schemas.cells import CellView, FitJob, NewDatasheetCell, NewFit
from chargedeck.battery.cells.library import PRESETS, PackPreset, builtin_profiles
from chargedeck.battery.cells.profile import ID_PATTERN, CellProfile
from chargedeck.battery.fitting.fit import DatasheetResult, FitPlan, profile_from_datasheet
from chargedeck.errors import InvalidInputError, NotFoundError
from chargedeck.stations.analysis import cells
from chargedeck.stations.analysis.fits import FitOrder, fit_sessions
from chargedeck.stations.analysis.sessions import described_pack, session_pack
from chargedeck.storage.store import Store

router = APIRouter(tags=["cells"])

CellPath = Annotated[str, Path(pattern=ID_PATTERN)]


def _view(profile: CellProfile) -> CellView:
    return CellView(
        **dict(profile),
        builtin=profile.id in builtin_profiles(),
        fitted=bool(profile.circuit.error_v),
    )


def _add(store: Store, profile: CellProfile, actor: str) -> None:
    cells.add_profile(store, profile)
    record(store, actor, "add-cell", profile.id, after=profile.limits.model_dump())


@router.get("/cells")
def list_cells(store: StoreDep, _: Viewer) -> list[CellView]:
    """The generic profiles, the built-in cells, then the users' own."""
    return [_view(profile) for profile in cells.all_profiles(store)]


@router.get("/battery-presets")
def list_battery_presets(_: Viewer) -> list[PackPreset]:
    return list(PRESETS)


@router.post("/cells", status_code=201)
def add_cell(profile: CellProfile, store: StoreDep, user: Operator) -> CellView:
    """The body is a profile's file. A stored profile never changes: add a new one instead."""
    _add(store, profile, user.name)
    return _view(profile)


@router.get("/cells/{cell_id}")
def get_cell(cell_id: CellPath, store: StoreDep, response: Response, _: Viewer) -> CellProfile:
    """The whole profile, as a file to pass on."""
    profile = cells.profile_of(store, cell_id)
    response.headers["Content-Disposition"] = f'attachment; filename="{profile.id}.json"'
    return profile


@router.delete("/cells/{cell_id}", status_code=204)
def delete_cell(cell_id: CellPath, store: StoreDep, user: Operator) -> None:
    """Only a user's profile, and only while no battery has it."""
    cells.delete_profile(store, cell_id)
    record(store, user.name, "delete-cell", cell_id)


@router.post("/datasheet-cells")
def model_datasheet(body: NewDatasheetCell, store: StoreDep, user: Operator) -> DatasheetResult:
    """A Shepherd model from three points of a datasheet's discharge curve."""
    plan = FitPlan(
        id=body.id,
        name=body.name or body.id,
        chemistry=body.chemistry,
        source=body.source or "A Shepherd model from three points of a discharge curve.",
        rated_capacity_ah=body.rated_capacity_ah,
    )
    result = profile_from_datasheet(plan, body.points)
    if body.save:
        _add(store, result.profile, user.name)
    return result


def _fit_order(store: Store, body: NewFit) -> FitOrder:
    given = [body.ocv_session_id, *body.dynamic_session_ids]
    sessions = [store.sessions.get(each) for each in given if each is not None]
    if not sessions:
        raise InvalidInputError("give ocv_session_id, dynamic_session_ids or both")
    if body.save:
        cells.refuse_taken_id(store, body.id)
    base = None
    if body.base_cell:
        base = cells.profile_of(store, body.base_cell)
        if base.generic and body.rated_capacity_ah is None:
            raise InvalidInputError("a generic base_cell needs rated_capacity_ah")
        base = (
            base.scaled(body.rated_capacity_ah) if base.generic and body.rated_capacity_ah else base
        )
    elif described_pack(store, sessions[0]):
        pack = session_pack(store, sessions[0])
        if body.chemistry in (None, pack.profile.chemistry):
            base = pack.profile
    chemistry = body.chemistry or (base.chemistry if base else None)
    if chemistry is None:
        raise InvalidInputError("the session has no battery: give chemistry")
    simulated = "simulated " if any(session.simulated for session in sessions) else ""
    plan = FitPlan(
        id=body.id,
        name=body.name or body.id,
        chemistry=chemistry,
        model=body.model,
        source=f"Fitted to {simulated}sessions. {body.source}".strip(),
        rated_capacity_ah=body.rated_capacity_ah,
        base=base,
    )
    fields = body.model_dump(
        include={"ocv_session_id", "dynamic_session_ids", "series", "parallel", "save"}
    )
    return FitOrder(plan=plan, **fields)


@router.post("/fits", status_code=202)
async def start_fit(body: NewFit, context: ContextDep, user: Operator) -> FitJob:
    """Fit a profile to stored sessions; import a log first. Follow it at `/fits/{id}`."""
    order = await asyncio.to_thread(_fit_order, context.store, body)
    if body.save:
        await asyncio.to_thread(record, context.store, user.name, "fit-cell", body.id)
    job = context.jobs.start("fit", fit_sessions, context.settings.database_url, order)
    return FitJob(**dict(job))


@router.get("/fits/{job_id}")
async def get_fit(job_id: Annotated[str, Path(max_length=64)], jobs: JobsDep, _: Viewer) -> FitJob:
    """A log that is unfit for the job makes it fail, with the reason in `error`."""
    job = jobs.get(job_id)
    if job.kind != "fit":
        raise NotFoundError("that job is not a fit")
    return FitJob(**dict(job))
