"""What both websockets need."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

POLICY_VIOLATION = 1008
TRY_AGAIN_LATER = 1013
_CLOSE_S = 2.0
_MAX_REASON_BYTES = 123


async def receive(socket: WebSocket) -> str | bytes:
    message = await socket.receive()
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    data: str | bytes = message.get("text") or message.get("bytes") or ""
    return data


async def send(socket: WebSocket, text: str) -> None:
    try:
        await socket.send_text(text)
    except RuntimeError:
        # uvicorn has closed it: on its way out, or over a missed ping or an oversized message.
        raise WebSocketDisconnect from None


async def until_one_ends(*loops: Coroutine[None, None, None]) -> None:
    tasks = [asyncio.create_task(loop) for loop in loops]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def close(socket: WebSocket, code: int, reason: str, last_words: str | None = None) -> None:
    """The peer may have gone already, or may never read again."""
    with suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
        async with asyncio.timeout(_CLOSE_S):
            if last_words is not None:
                await socket.send_text(last_words)
            short = reason.encode(errors="replace")[:_MAX_REASON_BYTES].decode(errors="ignore")
            await socket.close(code, short)
