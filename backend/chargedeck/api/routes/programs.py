"""The presets that a station can run, their predicted course, and users' saved programs."""

from fastapi import APIRouter
from pydantic import Field

from chargedeck.api.access import Operator, Viewer
from chargedeck.api.access.trail import record
from chargedeck.api.deps import HubDep, JobsDep, RecordId, StationId, StoreDep
from chargedeck.battery.control.catalogue import Catalogue, catalogue
from chargedeck.battery.control.preview import Preview, preview
from chargedeck.battery.control.programs import Program
from chargedeck.battery.control.status import View
from chargedeck.battery.control.steps import PRINTABLE, Request
from chargedeck.storage.records import Json, SavedProgram

router = APIRouter(tags=["programs"])


class PreviewRequest(Request):
    program: Program


class SavedProgramRequest(Request):
    """Its limits are checked when it is previewed or started, since they depend on the battery."""

    name: str = Field(min_length=1, max_length=100, pattern=PRINTABLE)
    program: Program


class SavedProgramView(View):
    id: int
    name: str
    program: Program


def _view(saved: SavedProgram) -> SavedProgramView:
    return SavedProgramView.model_validate(saved, from_attributes=True)


def _content(saved: SavedProgram) -> Json:
    return {"name": saved.name, "program": saved.program}


@router.get("/stations/{station_id}/programs")
async def list_presets(station_id: StationId, hub: HubDep, _: Viewer) -> Catalogue:
    """Every preset with its defaults and ranges for this battery, or why it cannot run here."""
    setup = await hub.setup(station_id)
    lowest_percent = min(setup.cell_soc_percent or (), default=None)
    return catalogue(
        setup.required_pack(), setup.info, setup.settings, setup.sample, lowest_percent
    )


@router.post("/stations/{station_id}/preview")
async def preview_program(
    station_id: StationId, request: PreviewRequest, hub: HubDep, jobs: JobsDep, _: Viewer
) -> Preview:
    """Predict a program's curves and duration from the battery's model. No device is touched."""
    setup = await hub.setup(station_id)
    station = (setup.required_pack(), setup.info, setup.settings)
    return await jobs.call(preview, request.program, *station, setup.sample, setup.cell_soc_percent)


@router.get("/programs")
def list_programs(store: StoreDep, _: Viewer) -> list[SavedProgramView]:
    return [_view(saved) for saved in store.programs.all()]


@router.post("/programs", status_code=201)
def save_program(request: SavedProgramRequest, store: StoreDep, user: Operator) -> SavedProgramView:
    saved = store.programs.create(**request.model_dump(mode="json", exclude_none=True))
    record(store, user.name, "create-program", saved.name, after=_content(saved))
    return _view(saved)


@router.get("/programs/{program_id}")
def get_program(program_id: RecordId, store: StoreDep, _: Viewer) -> SavedProgramView:
    return _view(store.programs.get(program_id))


@router.put("/programs/{program_id}")
def replace_program(
    program_id: RecordId, request: SavedProgramRequest, store: StoreDep, user: Operator
) -> SavedProgramView:
    old = store.programs.get(program_id)
    new = store.programs.update(program_id, **request.model_dump(mode="json", exclude_none=True))
    record(store, user.name, "change-program", old.name, before=_content(old), after=_content(new))
    return _view(new)


@router.delete("/programs/{program_id}", status_code=204)
def delete_program(program_id: RecordId, store: StoreDep, user: Operator) -> None:
    """Sessions keep their own copy of the program that they ran."""
    saved = store.programs.get(program_id)
    store.programs.delete(program_id)
    record(store, user.name, "delete-program", saved.name, before=_content(saved))
