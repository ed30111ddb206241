"""What routes ask for in their signatures."""

from typing import Annotated

from fastapi import Depends, Path
from starlette.requests import HTTPConnection

from chargedeck.api.context import Context
from chargedeck.api.jobs import Jobs
from chargedeck.stations.hub import Hub
from chargedeck.storage import Store
from chargedeck_bridge.wire import STATION_ID_PATTERN

MAX_ID = 2**31 - 1


async def context_of(connection: HTTPConnection) -> Context:
    context: Context = connection.app.state.context
    return context


ContextDep = Annotated[Context, Depends(context_of)]


async def _store(context: ContextDep) -> Store:
    return context.store


async def _hub(context: ContextDep) -> Hub:
    return context.hub


async def _jobs(context: ContextDep) -> Jobs:
    return context.jobs


StoreDep = Annotated[Store, Depends(_store)]
HubDep = Annotated[Hub, Depends(_hub)]
JobsDep = Annotated[Jobs, Depends(_jobs)]
RecordId = Annotated[int, Path(ge=1, le=MAX_ID)]
StationId = Annotated[str, Path(pattern=f"^{STATION_ID_PATTERN}$")]
