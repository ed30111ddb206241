"""A response that a worker process makes while it is being sent."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from contextlib import aclosing

from fastapi.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

log = logging.getLogger(__name__)

# There are few workers, so a reader that has stalled must give its own back.
STALL_S = 60.0
# Small enough for a slow reader to take within that time.
_PIECE_BYTES = 1 << 16


class WorkerResponse(StreamingResponse):
    """Waits for the first chunk, so that an early failure is still sent as problem details."""

    def __init__(self, chunks: AsyncGenerator[bytes], media_type: str) -> None:
        super().__init__(chunks, media_type=media_type)
        self._chunks = chunks

    def begin(self, first_chunk: bytes) -> bytes:
        """The start of the body. Headers may still be set here."""
        return first_chunk

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(STALL_S):
                await send(message)

        # Closing ends the worker at once when the reader goes away.
        async with aclosing(self._chunks):
            self.body_iterator = self._after(self.begin(await anext(self._chunks, b"")))
            try:
                await super().__call__(scope, receive, send_in_time)
            except TimeoutError:
                log.warning("broke off a download that was not read for %g s", STALL_S)

    async def _after(self, first: bytes) -> AsyncGenerator[bytes]:
        chunk: bytes | None = first
        while chunk is not None:
            for start in range(0, len(chunk), _PIECE_BYTES):
                yield chunk[start : start + _PIECE_BYTES]
            chunk = await anext(self._chunks, None)
