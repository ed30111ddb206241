"""Runs the application on a port until it is told to quit."""

import asyncio
import errno
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager, suppress

import uvicorn
from fastapi import FastAPI

from chargedeck.api.app import create_app, running
from chargedeck.api.context import Context, Settings
from chargedeck.errors import UnavailableError
from chargedeck_bridge.wire import MAX_MESSAGE_BYTES

# Entered once the server answers at the given URL, and left while it still does.
Alongside = Callable[[Context, str], AbstractAsyncContextManager[None]]

_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class _Uvicorn(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """`_serve` takes the signals, since a local bridge must switch off before this stops."""
        yield


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise UnavailableError(f"port {port} is taken; choose another with --port") from None
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown address"
        raise UnavailableError(
            f"cannot listen on {host}, port {port}: {cause}; check --host and --port"
        ) from None


def serve(settings: Settings, listener: socket.socket, alongside: Alongside) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%F %T")
    config = uvicorn.Config(
        create_app(settings),
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        ws="websockets-sansio",
        ws_max_size=MAX_MESSAGE_BYTES,
        # Compressing each message for each browser would cost more than building it.
        ws_per_message_deflate=False,
        timeout_keep_alive=75,
        timeout_graceful_shutdown=3,
    )
    with listener, asyncio.Runner(loop_factory=config.get_loop_factory()) as runner:
        runner.run(_serve(config, listener, alongside))


async def _serve(config: uvicorn.Config, listener: socket.socket, alongside: Alongside) -> None:
    told_to_quit, loop = asyncio.Event(), asyncio.get_running_loop()

    def quit_gently(*_: object) -> None:
        with suppress(RuntimeError):
            loop.call_soon_threadsafe(told_to_quit.set)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, quit_gently)
    app, server = config.app, _Uvicorn(config)
    assert isinstance(app, FastAPI)
    host, port = listener.getsockname()[:2]
    host = _LOOPBACK_OF.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    async with running(app):
        _tune_interpreter()
        serving = asyncio.create_task(server.serve([listener]))
        serving.add_done_callback(quit_gently)

        async def accompany() -> None:
            async with alongside(app.state.context, url):
                await asyncio.Event().wait()

        company = asyncio.create_task(accompany())
        company.add_done_callback(quit_gently)
        try:
            await told_to_quit.wait()
            company.cancel()
            with suppress(asyncio.CancelledError):
                await company
        finally:
            server.should_exit = True
            await serving


def _tune_interpreter() -> None:
    # What start-up made lives for ever, and scanning it would pause the live loop.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 100)
    # The live loop gets the interpreter back sooner from a thread that is compacting.
    sys.setswitchinterval(0.001)
