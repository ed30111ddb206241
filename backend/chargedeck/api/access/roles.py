"""What a route puts in its signature to demand a role. They work on websockets too."""

from typing import Annotated

from fastapi import Depends
from fastapi.openapi.models import HTTPBearer
from fastapi.security.base import SecurityBase
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from chargedeck.api.access.gate import PRINCIPAL, needs_login
from chargedeck.api.access.principal import Principal
from chargedeck.storage.records import Role


async def whoever(connection: HTTPConnection) -> Principal | None:
    principal: Principal | None = connection.scope.get(PRINCIPAL)
    return principal


class Requires(SecurityBase):
    """As a security scheme, it also marks the route in the OpenAPI schema."""

    model = HTTPBearer(description="A token from `POST /tokens`. Browsers use their login.")
    scheme_name = "token"

    def __init__(self, role: Role) -> None:
        self.role = role

    async def __call__(self, connection: HTTPConnection) -> Principal:
        principal = await whoever(connection)
        if principal is None:
            raise needs_login()
        if self.role == "bridge":
            if not principal.may_be_bridge:
                raise HTTPException(403, "A bridge needs a bridge token or an administrator's.")
        elif not principal.is_at_least(self.role):
            raise HTTPException(
                403, f"This needs the {self.role} role, and {principal.name} has {principal.role}."
            )
        return principal


Anybody = Annotated[Principal | None, Depends(whoever)]
Viewer = Annotated[Principal, Depends(Requires("viewer"))]
Operator = Annotated[Principal, Depends(Requires("operator"))]
Admin = Annotated[Principal, Depends(Requires("admin"))]
BridgeAccess = Annotated[Principal, Depends(Requires("bridge"))]
