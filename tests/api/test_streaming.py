"""Answers from worker processes, through a real server, to readers that stall."""

import asyncio
import itertools
from contextlib import asynccontextmanager

import httpx
import pytest
import uvicorn

from chargedeck.api import jobs, streaming
from chargedeck.api.server import listen

MEGABYTE = bytes(1 << 20)


@asynccontextmanager
async def client_of_one_worker():
    """`/N` answers with N megabytes."""
    workers = jobs.Jobs()

    async def app(scope, receive, send):
        chunks = workers.stream(itertools.repeat, MEGABYTE, int(scope["path"][1:]))
        await streaming.WorkerResponse(chunks, "text/csv")(scope, receive, send)

    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None, ws="none"))
    with listen("127.0.0.1", 0) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        serving = asyncio.create_task(server.serve([listener]))
        try:
            async with httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) as client:
                yield client
        finally:
            server.should_exit = True
            await serving


def test_a_stalled_download_is_broken_off_and_lets_the_next_one_run(monkeypatch):
    monkeypatch.setattr(jobs, "STREAMS_AT_ONCE", 1)
    monkeypatch.setattr(streaming, "STALL_S", 0.2)

    async def scenario():
        async with client_of_one_worker() as client, client.stream("GET", "/1000") as stalled:
            assert (await client.get("/0")).status_code == 200
            # Its reader cannot take the part for the whole.
            with pytest.raises(httpx.RemoteProtocolError):
                await stalled.aread()

    asyncio.run(scenario())
