"""Keeping other web sites out.

The Host check stops a site that points its own name at this machine. The Origin check stops one
that has a visitor's browser send requests here.
"""

import re
from fnmatch import fnmatchcase
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from chargedeck.api.context import Settings

_AUTHORITY = re.compile(r"(\[[0-9a-f:.]{2,45}\]|[a-z0-9_.-]{1,253})(?::([0-9]{1,5}))?")
_DEFAULT_PORTS = {"http": 80, "https": 443}
# No public site can have a name with one of these endings.
_PRIVATE_ENDINGS = (".localhost", ".local", ".home.arpa", ".internal")


class Authority(NamedTuple):
    name: str
    port: int | None

    def __str__(self) -> str:
        return self.name if self.port is None else f"{self.name}:{self.port}"


def parse_authority(text: str) -> Authority | None:
    match = _AUTHORITY.fullmatch(text.lower())
    return Authority(match[1], int(match[2]) if match[2] else None) if match else None


def is_encrypted(connection: HTTPConnection) -> bool:
    return connection.scope["scheme"] in ("https", "wss")


def check_host(connection: HTTPConnection, settings: Settings) -> Authority:
    host = parse_authority(connection.headers.get("host", ""))
    if host is None:
        raise HTTPException(400, "The Host header is missing or malformed.")
    name, address = host.name.rstrip("."), _address(host.name)
    if settings.demo:
        client = _address(connection.client.host) if connection.client else None
        is_local = address.is_loopback if address else name == "localhost"
        if not is_local or (client and not client.is_loopback):
            raise HTTPException(
                403,
                "The demo has no login, so it answers only on this machine, at 127.0.0.1 or "
                "localhost. Use `chargedeck serve` for anything else.",
            )
    elif not (
        address
        or "." not in name
        or name.endswith(_PRIVATE_ENDINGS)
        or any(fnmatchcase(name, allowed.partition(":")[0]) for allowed in _allowed(settings))
    ):
        raise HTTPException(
            403, f"This server is not known as {name}. If it should be, add --allowed-host {name}"
        )
    return host


def check_origin(connection: HTTPConnection, settings: Settings, host: Authority) -> None:
    """Scripts and bridges send neither of the headers that are checked, and pass."""
    headers = connection.headers
    if "origin" in headers:
        is_ours = _is_our_origin(connection, settings, host)
    else:
        from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        is_link = headers.get("sec-fetch-mode") == "navigate"
        is_ours = not from_elsewhere or (is_link and connection.scope.get("method") == "GET")
    if not is_ours:
        raise HTTPException(
            403,
            "Requests from other sites are refused. Behind a proxy, pass the Host header on "
            "unchanged, port included.",
        )


def _is_our_origin(connection: HTTPConnection, settings: Settings, host: Authority) -> bool:
    scheme, _, rest = connection.headers["origin"].partition("://")
    origin = parse_authority(rest)
    if origin is None or scheme not in _DEFAULT_PORTS:
        return False
    if scheme == "http" and is_encrypted(connection):
        return False
    default = _DEFAULT_PORTS[scheme]
    if (origin.name, origin.port or default) == (host.name, host.port or default):
        return True
    # A proxy may rewrite Host. A wildcard does not count here, since it covers other sites too.
    return not settings.demo and str(origin) in _allowed(settings)


def _allowed(settings: Settings) -> list[str]:
    """As written by the user, who may well have pasted a URL."""
    return [host.lower().rpartition("://")[2].strip("/ ") for host in settings.allowed_hosts]


def _address(name: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(name.strip("[]"))
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
