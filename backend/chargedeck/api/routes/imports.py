"""Importing logs. Nothing is kept between a preview and the import: each brings the file."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, ConfigDict, Field, Json, WithJsonSchema

from chargedeck.api.access import Operator
from chargedeck.api.deps import MAX_ID, ContextDep, JobsDep
from chargedeck.api.jobs import Job
from chargedeck.api.schemas.sessions import Line
from chargedeck.api.uploads import documented_form, receive_upload
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.job import ImportOrder, import_log
from chargedeck.exchange.importing.log import LogMapping
from chargedeck.exchange.importing.preview import LogPreview, preview
from chargedeck.stations.analysis.cells import pack_of, profile_of
from chargedeck.storage.store import Store
from chargedeck_bridge.model import MAX_CELLS

router = APIRouter(tags=["import"])

_MAPPING = {"type": "string", "description": "A LogMapping as JSON: corrections to the preview."}


class PreviewForm(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    mapping: Annotated[Json[LogMapping], WithJsonSchema(_MAPPING)] = Field(
        default_factory=LogMapping
    )


class ImportForm(PreviewForm):
    name: Line = ""
    battery_id: int | None = Field(None, ge=1, le=MAX_ID, description="Estimate as this battery.")
    cell: Line | None = Field(None, description="Or estimate as a pack of this cell profile.")
    series: int = Field(1, ge=1, le=MAX_CELLS)
    parallel: int = Field(1, ge=1, le=1000)
    capacity_ah: float | None = Field(None, gt=0, le=100_000, description="One cell's.")


def _pack(store: Store, form: ImportForm) -> tuple[PackSpec | None, dict[str, Any]]:
    """The pack to estimate with, and what the session must remember of it."""
    if form.battery_id and form.cell:
        raise InvalidInputError("give battery_id or cell, not both")
    if form.battery_id:
        return pack_of(store, store.batteries.get(form.battery_id)), {}
    if form.cell:
        pack = make_pack(profile_of(store, form.cell), form.series, form.parallel, form.capacity_ah)
        return pack, {
            "battery": form.model_dump(include={"cell", "series", "parallel", "capacity_ah"})
        }
    return None, {}


@router.post("/imports/preview", openapi_extra=documented_form(PreviewForm))
async def preview_import(request: Request, jobs: JobsDep, _: Operator) -> LogPreview:
    """The columns, units and sign found in a log. Of a large text file, the start is enough."""
    upload, form = await receive_upload(request, PreviewForm)
    try:
        return await jobs.call(preview, upload.path, form.mapping)
    finally:
        upload.discard()


@router.post("/imports", status_code=202, openapi_extra=documented_form(ImportForm))
async def start_import(request: Request, context: ContextDep, user: Operator) -> Job:
    """Follow the job at `/jobs/{id}`. Its result has `session_id`, `rows` and `warnings`."""
    upload, form = await receive_upload(request, ImportForm)
    try:
        pack, details = await asyncio.to_thread(_pack, context.store, form)
    except BaseException:
        upload.discard()
        raise
    order = ImportOrder(
        path=upload.path,
        file_name=upload.name,
        mapping=form.mapping,
        name=form.name,
        actor=user.name,
        battery_id=form.battery_id,
        pack=pack,
        details=details,
    )
    url = context.settings.database_url
    return context.jobs.start("import", import_log, url, order, cleanup=upload.discard)
