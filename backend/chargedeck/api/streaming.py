"""A response that a worker process makes while it is being sent."""

from collections.abc import AsyncGenerator
from contextlib import aclosing

from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send


class WorkerResponse(StreamingResponse):
    """Waits for the first chunk, so that an early failure is still sent as problem details."""

    def __init__(self, chunks: AsyncGenerator[bytes], media_type: str) -> None:
        super().__init__(chunks, media_type=media_type)
        self._chunks = chunks

    def begin(self, first_chunk: bytes) -> bytes:
        """The start of the body. Headers may still be set here."""
        return first_chunk

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Closing ends the worker at once when the reader goes away.
        async with aclosing(self._chunks):
            self.body_iterator = self._after(self.begin(await anext(self._chunks, b"")))
            await super().__call__(scope, receive, send)

    async def _after(self, first: bytes) -> AsyncGenerator[bytes]:
        yield first
        async for chunk in self._chunks:
            yield chunk
