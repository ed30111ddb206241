"""The checks that every request passes before any route sees it or any body is read."""

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from chargedeck.api.access import limits, sites
from chargedeck.api.access.keeper import keeper_of
from chargedeck.api.access.principal import Principal
from chargedeck.api.access.throttle import Throttle
from chargedeck.api.context import Context
from chargedeck.api.problems import problem
from chargedeck.errors import UnavailableError
from chargedeck_bridge import wire

API_PREFIX = "/api/v1"
PRINCIPAL = "chargedeck.principal"


def _api(*paths: str) -> tuple[str, ...]:
    return tuple(API_PREFIX + path for path in paths)


# The pages hold no data and are open to all. Anything under these needs a login unless listed.
_GUARDED = ("/api/", "/metrics")
_UNGUARDED = _api("/health", "/openapi.json")
_LOGIN_OPTIONAL = _api("/auth/me", "/auth/login", "/auth/logout", "/auth/setup")
_UPLOADS = _api("/imports", "/imports/preview")
_SWITCHING_OFF = ("/stop", "/pause")

_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; connect-src 'self'{sockets}; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def needs_login() -> HTTPException:
    detail = "Log in, or send a valid token in the header `Authorization: Bearer <token>`."
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def address_of(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


class Gate:
    """Finds out who is asking. What each role may do is up to the routes; see `roles`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._anonymous = Throttle(*limits.ANONYMOUS_REQUESTS)
        self._known = Throttle(*limits.REQUESTS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        if scope["type"] == "http":
            send = _with_headers(send, connection)
        try:
            principal = scope[PRINCIPAL] = await self._admit(connection)
            if scope["type"] == "http":
                max_bytes = _max_body_bytes(scope["path"], principal)
                receive = limits.limit_body(connection.headers, receive, max_bytes)
            elif scope["path"] != wire.PATH:
                socket = limits.LimitedSocket(receive, send)
                receive, send = socket.receive, socket.send
        except HTTPException as error:
            await problem(error.status_code, error.detail, error.headers)(scope, receive, send)
        except UnavailableError:
            # Its message names the database, which is not for strangers.
            detail = "Logins cannot be checked while the database is unavailable. Try again."
            await problem(503, detail)(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _admit(self, connection: HTTPConnection) -> Principal | None:
        context: Context = connection.app.state.context
        path = connection.scope["path"]
        host = sites.check_host(connection, context.settings)
        if not path.startswith(_GUARDED):
            return None
        sites.check_origin(connection, context.settings, host)
        if path in _UNGUARDED:
            return None
        to_stop = connection.scope.get("method") == "POST" and path.endswith(_SWITCHING_OFF)
        principal = await keeper_of(context).identify(connection, to_stop=to_stop)
        if principal is None:
            self._anonymous.admit(address_of(connection), "requests without a login")
            if path not in _LOGIN_OPTIONAL:
                raise needs_login()
        elif not (to_stop and principal.is_at_least("operator")):
            self._known.admit((principal.name, principal.token_id), "requests")
        return principal


def _max_body_bytes(path: str, principal: Principal | None) -> int:
    if principal is None:
        return limits.MAX_ANONYMOUS_BODY_BYTES
    may_upload = path in _UPLOADS and principal.is_at_least("operator")
    return limits.MAX_UPLOAD_BYTES if may_upload else limits.MAX_BODY_BYTES


def _with_headers(send: Send, connection: HTTPConnection) -> Send:
    """A route may set any of them otherwise, as a report does its policy."""

    async def send_with_headers(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _HEADERS.items():
                headers.setdefault(name, value)
            headers.setdefault("Content-Security-Policy", _policy(connection))
        await send(message)

    return send_with_headers


def _policy(connection: HTTPConnection) -> str:
    # Older Safari does not count websockets as 'self'. A policy cannot name an IPv6 address.
    host = sites.parse_authority(connection.headers.get("host", ""))
    nameable = host is not None and not set(host.name) & set("[_")
    return _POLICY.format(sockets=f" ws://{host} wss://{host}" if nameable else "")
