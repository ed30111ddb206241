"""`chargedeck simulate`"""

import os
import re
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from chargedeck.errors import InvalidInputError
from chargedeck_bridge.open_files import allow_open_files

_POLL_S = 0.2
# Each port holds two, and the usual limit is 1024 or less.
_OPEN_FILES = 8192


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(help="Such as demo, li-ion-4s, lfp-8s or single-18650; --list shows all."),
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(metavar="LOG", help="Play a measured log instead.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Simulated seconds per second.", show_default="40")
    ] = None,
    server: Annotated[
        str, typer.Option(help="The server, for the bridge's file.")
    ] = "ws://127.0.0.1:8000",
    token: Annotated[str | None, typer.Option(help="Its token, for the bridge's file.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the bridge's file here.")
    ] = None,
    sockets: Annotated[
        bool, typer.Option("--sockets", help="Use loopback sockets, not pseudo-terminals.")
    ] = False,
    list_scenarios: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
) -> None:
    """Run virtual boards until Ctrl-C.

    It prints the bridge's file for them. Run the second example in another terminal.

    \b
    Examples:
      chargedeck simulate lfp-8s -o sim.toml
      chargedeck serve --bridge sim.toml
    """
    from chargedeck.simulator.bridge_file import check_speed, render
    from chargedeck.simulator.ports import DEFAULT_KIND, PortServer
    from chargedeck.simulator.scenarios import DEFAULT_SPEED, SCENARIOS, load_scenario
    from chargedeck.simulator.simulation import Simulation

    if list_scenarios:
        for name, description in SCENARIOS.items():
            typer.echo(f"{name:16}{description}")
        return
    speed = DEFAULT_SPEED if speed is None else speed
    check_speed(speed)
    kind = "socket" if sockets else DEFAULT_KIND
    if scenario is not None and replay is None:
        allow_open_files(_OPEN_FILES)
        with _until_stopped(), Simulation(load_scenario(scenario), speed, kind=kind) as simulation:
            _publish(simulation.bridge_file(server, token), output)
            _wait_for(lambda: False)
    elif replay is not None and scenario is None:
        from chargedeck.cli.logs import read_log_aloud
        from chargedeck.simulator.replay import ReplayBoard

        board = ReplayBoard(read_log_aloud(replay).columns, speed)
        station_id = re.sub(r"[^A-Za-z0-9._-]+", "-", f"replay-{replay.stem}")[:64]
        with _until_stopped(), PortServer() as ports:
            table = board.station_table(station_id, ports.serve(board, kind=kind).url)
            _publish(render([table], server, token, "spool"), output)
            _say(f"The log starts at the first poll and takes {board.duration_s / speed:.0f} s.")
            _wait_for(lambda: board.finished)
            _say("The log has ended; the board now rests at its last voltage.")
            _wait_for(lambda: False)
    else:
        raise InvalidInputError(
            f"give either a scenario ({', '.join(SCENARIOS)}) or --replay with a log"
        )


def _say(message: str) -> None:
    typer.echo(message, err=True)


def _publish(text: str, output: Path | None) -> None:
    if output is None:
        typer.echo(text, nl=False)
    else:
        _write(text, output)
    name = output or "FILE"
    _say(
        f"The virtual boards are running; Ctrl-C stops them. Connect with one of:\n"
        f"  chargedeck serve --bridge {name}\n  chargedeck bridge {name}"
    )


def _write(text: str, output: Path) -> None:
    from chargedeck.simulator.bridge_file import HEADING

    try:
        # A real station's limits are in a file like this one.
        kept = output.read_bytes() if output.is_file() else b""
        if kept and not kept.startswith(HEADING.encode()):
            raise InvalidInputError(f"{output} is not a simulation's file: choose another name")
        # It may hold a token.
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        with os.fdopen(os.open(output, flags, 0o600), "w", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InvalidInputError(f"cannot write {output}: {error.strerror}") from None


def _wait_for(condition: Callable[[], bool]) -> None:
    while not condition():
        time.sleep(_POLL_S)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM both end the block quietly, so that its ports are removed."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)
