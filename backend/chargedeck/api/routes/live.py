"""The websocket that browsers and scripts watch. `schemas.stations` has its messages."""

import asyncio

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import ValidationError

from chargedeck.api import sockets
from chargedeck.api.access import Viewer, until_revoked
from chargedeck.api.deps import ContextDep
from chargedeck.api.schemas.stations import Subscribe
from chargedeck.errors import describe_fault
from chargedeck.stations.feed import HEARTBEAT, Subscriber

router = APIRouter()

HEARTBEAT_EVERY_S = 5.0


@router.websocket("/live")
async def live(socket: WebSocket, context: ContextDep, user: Viewer) -> None:
    hub, subscriber = context.hub, Subscriber()

    async def listen() -> None:
        while True:
            wish = Subscribe.model_validate_json(await sockets.receive(socket))
            await hub.subscribe(subscriber, wish.overview, wish.stations)

    async def send() -> None:
        while True:
            try:
                async with asyncio.timeout(HEARTBEAT_EVERY_S):
                    message = await subscriber.next()
            except TimeoutError:
                message = HEARTBEAT
            await sockets.send(socket, message)

    await socket.accept()
    try:
        # A client that never subscribes still sees every station.
        await hub.subscribe(subscriber, overview=True, ids=[])
        await sockets.until_one_ends(listen(), send(), until_revoked(user, context))
        await sockets.close(socket, sockets.POLICY_VIOLATION, "the login or token has ended")
    except ValidationError as error:
        await sockets.close(socket, sockets.POLICY_VIOLATION, describe_fault(error.errors()[0]))
    except WebSocketDisconnect:
        pass
    finally:
        hub.feed.unsubscribe(subscriber)
