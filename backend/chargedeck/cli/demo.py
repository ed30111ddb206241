"""`chargedeck demo`."""

import tempfile
import threading
import time
import webbrowser
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated

import typer

from chargedeck.cli.options import Port, resolve_data_dir, resolve_database_url


def command(
    port: Port = 8000,
    # Not the server's options: the environment must not lead a demo to real data.
    data_dir: Annotated[
        Path | None,
        typer.Option(show_default="demo, in your user's data folder", help="Holds the database."),
    ] = None,
    database_url: Annotated[
        str | None, typer.Option(show_default="SQLite", help="Anyone on this machine can use it.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(show_default="a charge in minutes", help="Times real time.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the dashboard.")] = True,
) -> None:
    """Charge three simulated batteries.

    It needs no login, and listens on this machine alone.

    \b
    Example:
      chargedeck demo --speed 120
    """
    import asyncio

    from chargedeck.api import access, server
    from chargedeck.api.context import Context, Settings
    from chargedeck.cli.local_bridge import local_bridge
    from chargedeck.cli.sole_server import sole_server
    from chargedeck.simulator.scenarios import DEFAULT_SPEED, load_scenario
    from chargedeck.simulator.simulation import Simulation
    from chargedeck.stations.demo import start_charges

    plans = load_scenario("demo")
    simulation = Simulation(plans, DEFAULT_SPEED if speed is None else speed)
    listener = server.listen("127.0.0.1", port)
    folder = data_dir or resolve_data_dir(None) / "demo"
    settings = Settings(
        data_dir=resolve_data_dir(folder),
        database_url=resolve_database_url(folder, database_url),
        demo=True,
    )

    @asynccontextmanager
    async def alongside(context: Context, url: str) -> AsyncIterator[None]:
        began = time.time()
        token = access.issue_local_bridge_token(context, [plan.id for plan in plans])
        with simulation, tempfile.TemporaryDirectory(prefix="chargedeck-demo-") as scratch:
            file = Path(scratch, "bridge.toml")
            await asyncio.to_thread(file.write_text, simulation.bridge_file(), encoding="utf-8")
            async with local_bridge(file, url, token):
                await start_charges(context.hub, context.store, plans, began)
                typer.echo(f"Chargedeck is at {url} (simulated batteries; Ctrl-C quits)")
                if browser:
                    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
                yield

    with sole_server(settings.database_url):
        server.serve(settings, listener, alongside)
