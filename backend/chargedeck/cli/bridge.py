"""`chargedeck bridge`."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer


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
    """Connect the boards on this machine to a server, and guard them.

    Example: chargedeck bridge bridge.toml
    """
    import asyncio

    from chargedeck_bridge.bridge import Bridge
    from chargedeck_bridge.config import load_config

    config = load_config(file)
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
        await Bridge(config, record).run(stop)

    with _logging_on_a_thread():
        asyncio.run(run())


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
