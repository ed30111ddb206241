"""`chargedeck bridge`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargedeck_bridge.errors import ConfigError

if TYPE_CHECKING:
    from chargedeck_bridge.config import BridgeConfig

log = logging.getLogger(__name__)


def command(
    file: Annotated[Path, typer.Argument(help="The bridge's file; `chargedeck probe` writes one.")],
    check: Annotated[
        bool, typer.Option("--check", help="Only check the file; open no port.")
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Record each port's raw traffic for a bug report."),
    ] = None,
) -> None:
    """Connect this machine's boards to a server.

    It keeps them within the file's limits, and switches them off before it quits.

    \b
    Example:
      chargedeck bridge bridge.toml
    """
    import asyncio

    from chargedeck_bridge.bridge import Bridge

    config = read_bridge_file(file)
    if check:
        for station in config.stations:
            devices = ", ".join(f"{device.name} on {device.port}" for device in station.devices)
            typer.echo(f"{station.id}: {devices}{'' if station.limits else ' (read-only)'}")
        return

    async def run() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()

        def quit_gently(*_: object) -> None:
            if not loop.is_closed():
                loop.call_soon_threadsafe(stop.set)

        # A second Ctrl-C is no way past switching off. SIGHUP is a closed terminal.
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, quit_gently)
        # Ctrl-Z would freeze the guard with the outputs on.
        if hasattr(signal, "SIGTSTP"):
            signal.signal(signal.SIGTSTP, signal.SIG_IGN)
        bridge = Bridge(config, record)
        if watched := [station.id for station in config.stations if not station.limits]:
            log.info("read-only, for want of [station.limits]: %s", ", ".join(watched))
        await bridge.run(stop)

    with _logging_on_a_thread():
        asyncio.run(run())


def read_bridge_file(
    file: Path, server: str | None = None, token: str | None = None
) -> "BridgeConfig":
    from chargedeck_bridge.config import load_config

    try:
        return load_config(file, server, token)
    except ConfigError as error:
        if isinstance(error.__cause__, FileNotFoundError):
            raise ConfigError(f"{error}; `chargedeck probe PORT` writes one") from error
        raise


@contextmanager
def _logging_on_a_thread() -> Iterator[None]:
    """A paused terminal or a full pipe must not hold up the guard."""
    from logging.handlers import QueueHandler, QueueListener
    from queue import SimpleQueue

    lines: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.basicConfig(
        level=logging.INFO,
        format="%(asctime)s %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S",
        handlers=[QueueHandler(lines)],
    )
    printer = QueueListener(lines, logging.StreamHandler())
    printer.start()
    try:
        yield
    finally:
        printer.stop()
