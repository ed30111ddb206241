"""Downloads. A worker process makes each one, so that the live loop never waits for it."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field

from chargedeck.api.access import Viewer
from chargedeck.api.deps import ContextDep, RecordId
from chargedeck.api.schemas.sessions import Line, SessionIds, TimeRange
from chargedeck.api.streaming import WorkerResponse
from chargedeck.exchange.exporting.export import FILE_TYPES, export_session, export_zip
from chargedeck.exchange.exporting.source import ExportOptions, Format, file_stem

router = APIRouter(tags=["sessions"])


class ExportQuery(TimeRange):
    format: Format = "csv"
    decimal_comma: bool = Field(False, description="CSV with semicolons and decimal commas.")
    series: Line = Field("", description="An estimate kept beside the recording.")

    def options(self) -> ExportOptions:
        return ExportOptions(**self.model_dump(include=set(ExportQuery.model_fields)))


class ZipQuery(ExportQuery):
    ids: SessionIds = Field(min_length=1, max_length=500)


class Download(WorkerResponse):
    def __init__(self, chunks: AsyncGenerator[bytes], name: str, media_type: str) -> None:
        super().__init__(chunks, media_type)
        self.headers["Content-Disposition"] = f'attachment; filename="{name}"'


def _documented(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"description": "The file", "content": {each: {} for each in media_types}}}


@router.get(
    "/sessions/{session_id}/export",
    response_class=StreamingResponse,
    responses=_documented(*(file_type.media_type for file_type in FILE_TYPES.values())),
)
async def download_session(
    session_id: RecordId, query: Annotated[ExportQuery, Query()], context: ContextDep, _: Viewer
) -> Download:
    """Every raw sample of a session, or of a range of it. A running one is given so far."""
    session = await asyncio.to_thread(context.store.sessions.get, session_id)
    url, file_type = context.settings.database_url, FILE_TYPES[query.format]
    chunks = context.jobs.stream(export_session, url, session_id, query.options())
    stem = file_stem(session) + "-estimate" * bool(query.series)
    return Download(chunks, stem + file_type.ending, file_type.media_type)


@router.get("/export", response_class=StreamingResponse, responses=_documented("application/zip"))
async def download_sessions(
    query: Annotated[ZipQuery, Query()], context: ContextDep, _: Viewer
) -> Download:
    """Several sessions in a zip, a file each."""
    for session_id in query.ids:
        await asyncio.to_thread(context.store.sessions.get, session_id)
    url = context.settings.database_url
    chunks = context.jobs.stream(export_zip, url, query.ids, query.options())
    return Download(chunks, "chargedeck-sessions.zip", "application/zip")
