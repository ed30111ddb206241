"""How much a client may send, and how fast."""

from contextlib import suppress

from starlette import status
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive, Send

from chargedeck.api.access.throttle import Throttle
from chargedeck.exchange.importing.unpacking import MAX_FILE_BYTES

MAX_ANONYMOUS_BODY_BYTES = 16 << 10
MAX_BODY_BYTES = 1 << 20
# A file, and the form around it.
MAX_UPLOAD_BYTES = MAX_FILE_BYTES + MAX_BODY_BYTES
MAX_LIVE_MESSAGE_BYTES = 128 << 10

# Each is a burst, and then a rate per second.
ANONYMOUS_REQUESTS = (300, 20)
REQUESTS = (5000, 200)
LIVE_MESSAGES = (200, 20)


def limit_body(headers: Headers, receive: Receive, max_bytes: int) -> Receive:
    """Refuses a declared length at once, and an undeclared one as soon as it is passed."""
    too_large = HTTPException(413, f"The request is larger than the {max_bytes:,} bytes allowed.")
    declared = headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > max_bytes:
        raise too_large
    received_bytes = 0

    async def receive_within_limit() -> Message:
        nonlocal received_bytes
        message = await receive()
        received_bytes += len(message.get("body", b""))
        if received_bytes > max_bytes:
            raise too_large
        return message

    return receive_within_limit


class LimitedSocket:
    """Closes a viewer's websocket when it sends too much. The route sees a disconnect."""

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self._throttle = Throttle(*LIVE_MESSAGES)
        self._is_closed = False

    async def receive(self) -> Message:
        message = await self._receive()
        if message["type"] != "websocket.receive":
            return message
        if len(message.get("text") or message.get("bytes") or "") > MAX_LIVE_MESSAGE_BYTES:
            reason = f"a message may have {MAX_LIVE_MESSAGE_BYTES} bytes"
            return await self._close(status.WS_1009_MESSAGE_TOO_BIG, reason)
        if self._throttle.wait_s(None):
            reason = f"at most {LIVE_MESSAGES[1]} messages a second"
            return await self._close(status.WS_1008_POLICY_VIOLATION, reason)
        self._throttle.spend(None)
        return message

    async def send(self, message: Message) -> None:
        if not self._is_closed:
            await self._send(message)

    async def _close(self, code: int, reason: str) -> Message:
        self._is_closed = True
        # The client may have gone first.
        with suppress(OSError):
            await self._send({"type": "websocket.close", "code": code, "reason": reason})
        return {"type": "websocket.disconnect", "code": code}
