"""Puts the application together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from chargedeck.api import access, problems
from chargedeck.api.context import Context, Settings
from chargedeck.api.jobs import Jobs
from chargedeck.api.pages import Pages
from chargedeck.api.routes import metrics
from chargedeck.api.routes.health import VERSION
from chargedeck.api.schemas.stations import OverviewMessage, StationMessage, Subscribe
from chargedeck.integrations.manager import Integrations
from chargedeck.stations.analysis.health import feed_health
from chargedeck.stations.hub import Hub
from chargedeck.storage import open_store

PREFIX = "/api/v1"
# Modules of `routes`. A fixed path must come before one with a parameter in its place.
ROUTE_MODULES = (
    "health",
    "stations",
    "batteries",
    "cells",
    "estimates",
    "programs",
    "balancers",
    "exports",
    "compare",
    "sessions",
    "imports",
    "jobs",
    "integrations",
    "live",
    "bridge",
)
_DESCRIPTION = """\
Current is positive when charging, and a missing value is null. Errors are RFC 9457 problem
details. The websocket `/api/v1/live` takes `Subscribe`, and sends `OverviewMessage` and
`StationMessage`.
"""


@asynccontextmanager
async def running(app: FastAPI) -> AsyncIterator[None]:
    """Open the store and run the live loop."""
    settings: Settings = app.state.settings
    with await asyncio.to_thread(open_store, settings.database_url) as store:
        jobs = Jobs()
        hub = Hub(
            store,
            settings.nats_url,
            settings.retention_days,
            lambda session_id: jobs.call(feed_health, settings.database_url, session_id, None),
        )
        integrations = Integrations(hub, store, settings.nats_url is not None, settings.demo)
        app.state.context = Context(settings, store, hub, jobs, integrations)
        async with hub.running(), integrations.running():
            try:
                yield
            finally:
                await jobs.close()


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """With the live websocket's messages, which no route mentions."""
        schema = super().openapi()
        schemas = schema["components"]["schemas"]
        if Subscribe.__name__ not in schemas:
            _, found = models_json_schema(
                [(each, "serialization") for each in (Subscribe, OverviewMessage, StationMessage)],
                ref_template="#/components/schemas/{model}",
            )
            schema["components"]["schemas"] = found["$defs"] | schemas
        return schema


def create_app(settings: Settings | None) -> FastAPI:
    """Without settings, it can only describe itself."""
    app = _App(
        title="Chargedeck",
        version=VERSION,
        description=_DESCRIPTION,
        lifespan=running,
        openapi_url=f"{PREFIX}/openapi.json",
        # The pages hold their own copy of the docs, which loads nothing from elsewhere.
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings = settings
    problems.install(app)
    access.install(app)
    for name in ROUTE_MODULES:
        router = import_module(f"chargedeck.api.routes.{name}").router
        app.include_router(router, prefix=PREFIX, responses=problems.DOCUMENTED)
    app.include_router(metrics.router, responses=problems.DOCUMENTED)
    app.router.default = Pages()
    return app


def openapi_schema() -> dict[str, Any]:
    return create_app(None).openapi()
