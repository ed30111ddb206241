"""Browsers' websockets, which note how old each sample is when it arrives."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import msgspec
from websockets.asyncio.client import connect

from tests.support.server import Server

VIEWERS = 20


class _Rows(msgspec.Struct):
    time: list[float]


class _Message(msgspec.Struct):
    rows: _Rows | None = None


@asynccontextmanager
async def viewing(
    server: Server, station_ids: Sequence[str], each_watches: int
) -> AsyncIterator[list[float]]:
    """Every viewer also takes the overview. Gives the list that the delays are added to."""
    delays_s: list[float] = []

    async def view(watched: Sequence[str]) -> None:
        url = f"{server.ws_url}/api/v1/live"
        async with connect(
            url, additional_headers=server.headers, proxy=None, max_size=None
        ) as socket:
            wish = {"type": "subscribe", "overview": True, "stations": watched}
            await socket.send(msgspec.json.encode(wish).decode())
            while True:
                message = msgspec.json.decode(await socket.recv(decode=False), type=_Message)
                if message.rows is not None:
                    delays_s.extend(time.time() - taken for taken in message.rows.time)

    tasks = [
        asyncio.create_task(view(station_ids[number::VIEWERS][:each_watches]))
        for number in range(VIEWERS)
    ]
    try:
        yield delays_s
        assert not any(task.done() for task in tasks), "a viewer was disconnected"
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def p99_ms(delays_s: Sequence[float]) -> float:
    return sorted(delays_s)[int(len(delays_s) * 0.99)] * 1000
