"""Comparing sessions."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from chargedeck.api.access import Viewer
from chargedeck.api.deps import ContextDep
from chargedeck.api.schemas.sessions import SessionIds
from chargedeck.exchange.comparison import SessionComparison, compare_sessions

router = APIRouter(tags=["sessions"])


class CompareQuery(BaseModel):
    ids: SessionIds = Field(min_length=1, max_length=8, description="The first is the baseline.")
    max_points: int = Field(2000, ge=20, le=5000)


@router.get("/compare")
async def compare(
    query: Annotated[CompareQuery, Query()], context: ContextDep, _: Viewer
) -> SessionComparison:
    """Curves to overlay against time, Ah or SOC, dQ/dV, and a table of differences."""
    for session_id in query.ids:
        await asyncio.to_thread(context.store.sessions.get, session_id)
    url = context.settings.database_url
    return await context.jobs.call(compare_sessions, url, query.ids, query.max_points)
