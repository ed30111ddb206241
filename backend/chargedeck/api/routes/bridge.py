"""The websocket that bridges feed. `chargedeck_bridge.wire` has its messages."""

import asyncio
import logging
import time

import msgspec
from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from chargedeck.api import sockets
from chargedeck.api.access import BridgeAccess, Principal, until_revoked
from chargedeck.api.context import Context
from chargedeck.api.deps import ContextDep
from chargedeck.errors import InvalidInputError, UnavailableError
from chargedeck.stations.link import BridgeLink
from chargedeck_bridge import wire

log = logging.getLogger(__name__)
router = APIRouter()

HELLO_WITHIN_S = 30.0
# A bridge polls a station at most 100 times a second.
MESSAGES_PER_STATION_S = 200
_BURST_S = 30.0


@router.websocket("/bridge")
async def bridge(socket: WebSocket, context: ContextDep, user: BridgeAccess) -> None:
    link = BridgeLink()
    await socket.accept()
    try:
        await _converse(socket, link, context, user)
    except WebSocketDisconnect:
        return
    except (InvalidInputError, msgspec.DecodeError, UnicodeError, RecursionError) as error:
        code, reason = sockets.POLICY_VIOLATION, str(error)
        log.warning("refused a bridge (%s): %s", user.name, reason)
    except UnavailableError as error:
        code, reason = sockets.TRY_AGAIN_LATER, str(error)
    else:
        code = sockets.TRY_AGAIN_LATER if link.closed_because else sockets.POLICY_VIOLATION
        reason = link.closed_because or "the token has been revoked"
    finally:
        context.hub.bridges.disconnect(link)
    await sockets.close(socket, code, reason, wire.encode(wire.Goodbye(reason)))


async def _converse(socket: WebSocket, link: BridgeLink, context: Context, user: Principal) -> None:
    bridges = context.hub.bridges
    try:
        hello = wire.decode_from_bridge(
            await asyncio.wait_for(sockets.receive(socket), HELLO_WITHIN_S)
        )
    except TimeoutError:
        hello = None
    if not isinstance(hello, wire.Hello):
        raise InvalidInputError("the first message must be hello")
    await sockets.send(socket, wire.encode(await bridges.welcome(link, hello, user.may_feed)))
    rate = MESSAGES_PER_STATION_S * max(len(link.station_ids), 1)

    async def listen() -> None:
        paid_until = 0.0
        while True:
            data = await sockets.receive(socket)
            now = time.monotonic()
            paid_until = max(paid_until, now) + 1 / rate
            if paid_until > now + _BURST_S:
                raise InvalidInputError(f"more than {rate} messages a second; send fewer, larger")
            await bridges.receive(link, wire.decode_from_bridge(data))

    async def send() -> None:
        while link.closed_because is None:
            for message in await link.news():
                await sockets.send(socket, wire.encode(message))

    await sockets.until_one_ends(listen(), send(), until_revoked(user, context))
