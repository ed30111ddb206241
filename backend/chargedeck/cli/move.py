"""`chargedeck move`."""

from typing import Annotated

import typer

from chargedeck.cli.options import DataDir, existing_database_url
from chargedeck.cli.progress import progress_bar


def command(
    target: Annotated[
        str,
        typer.Argument(envvar="CHARGEDECK_DATABASE_URL", help="The URL of an empty database."),
    ],
    data_dir: DataDir = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--from", show_default="SQLite in the data folder", help="The URL to copy from."
        ),
    ] = None,
) -> None:
    """Copy a SQLite installation to PostgreSQL, or back.

    Stop the server first.

    \b
    Example:
      chargedeck move postgresql://chargedeck@localhost/chargedeck
    """
    from chargedeck.storage.transfer import move

    with progress_bar("Moving") as progress:
        move(existing_database_url(data_dir, source), target, progress)
    typer.echo("Moved. Start the server with that --database-url; the old database is untouched.")
