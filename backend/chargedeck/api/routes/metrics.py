"""What Prometheus reads. It is outside the API's prefix, where scrapers look by default."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from chargedeck.api.access import Viewer
from chargedeck.api.deps import ContextDep
from chargedeck.integrations.metrics import MEDIA_TYPE

router = APIRouter(tags=["integrations"])


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(context: ContextDep, _: Viewer) -> Response:
    """This server, and the stations that it supervises."""
    return Response(await context.integrations.metrics.page(), media_type=MEDIA_TYPE)
