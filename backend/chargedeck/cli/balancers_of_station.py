"""Asking a running server to compare balancers on a station's live pack."""

import json
from http import HTTPStatus
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

from chargedeck.battery.hardware.comparison import Comparison, ComparisonOptions
from chargedeck.errors import InvalidInputError, UnavailableError

_TIMEOUT_S = 120


def ask_server(
    server: str, token: str | None, station: str, options: ComparisonOptions
) -> Comparison:
    if not server.startswith(("http://", "https://")):
        raise InvalidInputError("--server is the dashboard's address: http://... or https://...")
    if token and not (token.isascii() and token.isprintable()):
        raise InvalidInputError("the token has a character that no token has; copy it again")
    try:
        request = Request(
            f"{server.rstrip('/')}/api/v1/stations/{quote(station, safe='')}/balancer-comparison",
            json.dumps({"options": options.model_dump()}).encode(),
            {"Content-Type": "application/json"},
        )
        if token:
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        with urlopen(request, timeout=_TIMEOUT_S) as response:
            return Comparison.model_validate_json(response.read())
    except HTTPError as error:
        with error:
            detail = _detail(error.read(), error)
        if error.code == HTTPStatus.UNAUTHORIZED:
            detail = "give --token a valid one, from Settings → Tokens"
        kind = InvalidInputError if error.code < 500 else UnavailableError
        raise kind(f"the server refused: {detail}") from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise UnavailableError(f"cannot reach {server} ({reason}); check --server") from None
    except ValueError:
        raise UnavailableError(f"{server} is not a Chargedeck server; check --server") from None


def _detail(body: bytes, error: Exception) -> str:
    try:
        return str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        return str(error)
