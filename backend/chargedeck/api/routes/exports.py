"""Downloads. A worker process makes each one, so that the live loop never waits for it."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import StreamingResponse
from pydantic import Field
from starlette.types import Receive, Scope, Send

from chargedeck.api.access import Viewer
from chargedeck.api.deps import ContextDep, RecordId
from chargedeck.api.schemas.sessions import Line, SessionIds, TimeRange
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


class Download(StreamingResponse):
    """Waits for the first chunk, so that an early failure is still sent as problem details."""

    def __init__(self, chunks: AsyncGenerator[bytes], name: str, media_type: str) -> None:
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        super().__init__(chunks, headers=headers, media_type=media_type)
        self._chunks = chunks

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Closing ends the worker at once when the reader goes away.
        async with aclosing(self._chunks):
            self.body_iterator = self._after(await anext(self._chunks, b""))
            await super().__call__(scope, receive, send)

    async def _after(self, first: bytes) -> AsyncGenerator[bytes]:
        yield first
        async for chunk in self._chunks:
            yield chunk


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
