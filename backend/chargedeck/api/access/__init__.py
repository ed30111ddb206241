"""Who may do what: logins, tokens and roles, and keeping other sites out."""

from fastapi import FastAPI

from chargedeck.api.access import admin_routes, login_routes
from chargedeck.api.access.gate import API_PREFIX, Gate
from chargedeck.api.access.keeper import issue_local_bridge_token, until_revoked
from chargedeck.api.access.principal import Principal
from chargedeck.api.access.roles import Admin, BridgeAccess, Operator, Viewer
from chargedeck.api.access.setup_link import setup_link_path
from chargedeck.api.problems import DOCUMENTED

__all__ = [
    "Admin",
    "BridgeAccess",
    "Operator",
    "Principal",
    "Viewer",
    "install",
    "issue_local_bridge_token",
    "setup_link_path",
    "until_revoked",
]


def install(app: FastAPI) -> None:
    app.add_middleware(Gate)
    for routes in (login_routes, admin_routes):
        app.include_router(routes.router, prefix=API_PREFIX, responses=DOCUMENTED)
