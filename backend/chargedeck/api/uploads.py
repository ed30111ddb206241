"""Receiving a large file.

FastAPI would store a form's file before it checks the sender's role, so routes that take one call
`receive_upload` themselves. The gate in `access` limits its size.
"""

import asyncio
import re
import shutil
import tempfile
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ValidationError
from starlette.datastructures import UploadFile
from starlette.requests import ClientDisconnect

from chargedeck.errors import InvalidInputError, UnavailableError

Fields = TypeVar("Fields", bound=BaseModel)


class Upload(NamedTuple):
    path: Path
    name: str

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


def documented_form(fields: type[BaseModel]) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    file = {"type": "string", "format": "binary"}
    properties = {"file": file, **fields.model_json_schema()["properties"]}
    schema = {"type": "object", "required": ["file"], "properties": properties}
    return {
        "requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}
    }


def _keep(file: IO[bytes]) -> Path:
    """Under a name, so that a worker process can open it."""
    descriptor, name = tempfile.mkstemp(prefix="chargedeck-upload-")
    try:
        with open(descriptor, "wb") as copy:  # noqa: PTH123
            shutil.copyfileobj(file, copy)
    except OSError:
        Path(name).unlink()
        raise
    return Path(name)


async def receive_upload(request: Request, fields: type[Fields]) -> tuple[Upload, Fields]:
    """The form's `file`, which the caller must discard, and its other fields."""
    try:
        async with request.form(max_files=1, max_fields=20) as form:
            file = form.get("file")
            if not isinstance(file, UploadFile):
                raise InvalidInputError("send the log as the multipart field `file`")
            given = {key: value for key, value in form.items() if key != "file" and value != ""}
            parsed = fields.model_validate(given)
            name = re.sub(r"(?s).*[/\\]|[\x00-\x1f\ud800-\udfff]", "", file.filename or "")[-200:]
            return Upload(await asyncio.to_thread(_keep, file.file), name or "log"), parsed
    except ValidationError as error:
        faults = [{**fault, "loc": ("body", *fault["loc"])} for fault in error.errors()]
        raise RequestValidationError(faults) from error
    except InvalidInputError:
        raise
    except (ValueError, ClientDisconnect) as error:
        raise InvalidInputError("the upload is incomplete or malformed; send it again") from error
    except OSError as error:
        raise UnavailableError(f"the upload cannot be stored: {error.strerror}") from error
