"""A bridge that the server starts. It has its own process, so that it outlives a server that
crashes or freezes, and switches off.
"""

import asyncio
import logging
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from chargedeck.cli.main import main

log = logging.getLogger(__name__)

_RESTART_AFTER_S = 2.0


@asynccontextmanager
async def local_bridge(file: Path, url: str, token: str) -> AsyncIterator[None]:
    """Keep a bridge running. On the way out, wait until it has switched off."""
    secret = ("CHARGEDECK_ADMIN_TOKEN", "CHARGEDECK_TOKEN_FILE", "CHARGEDECK_DATABASE_URL")
    environment = {name: value for name, value in os.environ.items() if name not in secret}
    environment |= {"CHARGEDECK_SERVER": url.replace("http", "ws", 1), "CHARGEDECK_TOKEN": token}
    leaving = asyncio.Event()

    async def keep_running() -> None:
        while not leaving.is_set():
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__, "bridge", str(file)),
                stdin=asyncio.subprocess.PIPE,
                env=environment,
                # Ctrl-C reaches the server alone, which then ends the bridge in good order.
                start_new_session=True,
            )
            ended, told = asyncio.create_task(process.wait()), asyncio.create_task(leaving.wait())
            await asyncio.wait((ended, told), return_when=asyncio.FIRST_COMPLETED)
            assert process.stdin is not None
            process.stdin.close()
            await ended
            if not leaving.is_set():
                log.error("the bridge ended with code %s; starting it again", process.returncode)
            with suppress(TimeoutError):
                await asyncio.wait_for(told, _RESTART_AFTER_S)

    task = asyncio.create_task(keep_running())
    try:
        yield
    finally:
        leaving.set()
        await task


def _quit_with_the_server() -> None:
    # The pipe closes when the server wants the bridge gone, and when the server dies.
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_quit_with_the_server, daemon=True).start()
    main()
