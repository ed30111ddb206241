"""Turns every failure into RFC 9457 problem details."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import msgspec
from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection

from chargedeck import errors

MEDIA_TYPE = "application/problem+json"
_STATUSES: dict[type[Exception], int] = {
    errors.InvalidInputError: 422,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.TooLargeError: 413,
    errors.UnavailableError: 503,
    errors.UnconfirmedError: 504,
}


class Problem(BaseModel):
    """What went wrong. `detail` names the cause and the way out."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str


DOCUMENTED: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem, "description": "Problem details"} for status in ("4XX", "5XX")
}


def problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, /, **members: object
) -> Response:
    # A lone surrogate in a user's text cannot be encoded.
    detail = detail.encode(errors="replace").decode()
    title = HTTPStatus(status).phrase
    body = {**members, "type": "about:blank", "title": title, "status": status, "detail": detail}
    return Response(msgspec.json.encode(body, enc_hook=str), status, headers, MEDIA_TYPE)


def describe_invalid(error: RequestValidationError) -> str:
    """A field is named without the "body" or "query" before it."""
    return "; ".join(
        errors.describe_fault({**fault, "loc": fault["loc"][1:] or fault["loc"]})
        for fault in error.errors()[:10]
    )


async def _answer(_: HTTPConnection, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return problem(error.status_code, str(error.detail), error.headers)
    if isinstance(error, RequestValidationError):
        return problem(422, describe_invalid(error))
    if isinstance(error, errors.ChargedeckError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 500)
        return problem(status, str(error), None, **error.details)
    return problem(500, "something went wrong in the server; its log has the cause")


def install(app: FastAPI) -> None:
    for kind in (HTTPException, RequestValidationError, errors.ChargedeckError, Exception):
        app.add_exception_handler(kind, _answer)
