"""Serves the built frontend."""

from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocketClose

BUILT = Path(__file__).with_name("static")


class Pages(StaticFiles):
    """Files where they exist, and the single page for any other path outside the API."""

    def __init__(self) -> None:
        super().__init__(directory=BUILT, check_dir=False)

    async def check_config(self) -> None:
        """The API works without the pages."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = super().__call__ if scope["type"] == "http" else WebSocketClose()
        await app(scope, receive, send)

    async def get_response(self, path: str, scope: Scope) -> Response:
        first = Path(path).parts[:1]
        if first == ("api",):
            raise HTTPException(404, "no such route; /docs lists them")
        if not BUILT.is_dir():
            raise HTTPException(404, "the pages are not built; run: make install")
        try:
            response = await super().get_response(
                "api-docs.html" if path == "docs" else path, scope
            )
        except HTTPException as error:
            if error.status_code != 404 or first == ("assets",):
                raise
            response = await super().get_response("index.html", scope)
        # An asset's name holds a hash of its content.
        cache = "max-age=31536000, immutable" if first == ("assets",) else "no-cache"
        response.headers["Cache-Control"] = cache
        return response
