"""Whether the server is up and can record."""

from importlib.metadata import version
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel

from chargedeck.api.deps import HubDep
from chargedeck.errors import UnavailableError

router = APIRouter(tags=["server"])

VERSION = version("chargedeck")


class ServerHealth(BaseModel):
    status: Literal["ok"]
    version: str


@router.get("/health")
async def get_health(hub: HubDep) -> ServerHealth:
    """Needs no login. 503 while samples cannot be stored."""
    if hub.writer.error is not None:
        raise UnavailableError("samples cannot be stored; the server's log has the cause")
    return ServerHealth(status="ok", version=VERSION)
