"""`chargedeck serve`."""

import os
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from chargedeck.cli.options import (
    DatabaseUrl,
    DataDir,
    Port,
    resolve_data_dir,
    resolve_database_url,
)


def command(
    host: Annotated[
        str, typer.Option(envvar="CHARGEDECK_HOST", help="0.0.0.0 lets other machines in.")
    ] = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    bridge: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also run a bridge, which needs no token.")
    ] = None,
    allowed_host: Annotated[
        list[str] | None,
        typer.Option(
            envvar="CHARGEDECK_ALLOWED_HOSTS",
            help="A domain name under which the server is reached. Repeat it for more.",
        ),
    ] = None,
    nats_url: Annotated[
        str | None,
        typer.Option(envvar="CHARGEDECK_NATS_URL", help="Run as one of several replicas."),
    ] = None,
    retention_days: Annotated[
        float | None,
        typer.Option(
            min=1,
            envvar="CHARGEDECK_RETENTION_DAYS",
            show_default="keep everything",
            help="Delete sessions that ended longer ago than this.",
        ),
    ] = None,
) -> None:
    """Run the server.

    It always needs a login or a token, and prints a link to create the first login.

    \b
    Example:
      chargedeck serve --bridge bridge.toml
    """
    import asyncio

    from chargedeck.api import access, server
    from chargedeck.api.context import Context, Settings
    from chargedeck.cli.bridge import read_bridge_file
    from chargedeck.cli.local_bridge import local_bridge
    from chargedeck.cli.sole_server import sole_server

    # The server gives its own bridge the address and a token, whatever the file says.
    stations = read_bridge_file(bridge, "ws://127.0.0.1", "-").stations if bridge else ()
    listener = server.listen(host, port)
    settings = Settings(
        data_dir=resolve_data_dir(data_dir),
        database_url=resolve_database_url(data_dir, database_url),
        admin_token=os.environ.get("CHARGEDECK_ADMIN_TOKEN"),
        allowed_hosts=tuple(
            name for names in allowed_host or () for name in names.split(",") if name
        ),
        nats_url=nats_url,
        retention_days=retention_days,
    )

    @asynccontextmanager
    async def alongside(context: Context, url: str) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            if bridge is not None:
                token = access.issue_local_bridge_token(context, [each.id for each in stations])
                await stack.enter_async_context(local_bridge(bridge, url, token))
            link = await asyncio.to_thread(access.setup_link_path, context)
            typer.echo(f"Chargedeck is at {url}")
            if link is not None:
                typer.echo(f"Create the first administrator, once, at {url}{link}")
            yield

    # Replicas share a database on purpose.
    with nullcontext() if nats_url else sole_server(settings.database_url):
        server.serve(settings, listener, alongside)
