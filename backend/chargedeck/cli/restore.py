"""`chargedeck restore`."""

from pathlib import Path
from typing import Annotated

import typer

from chargedeck.cli.options import DatabaseUrl, DataDir, resolve_database_url
from chargedeck.cli.progress import progress_bar


def command(
    file: Annotated[Path, typer.Argument(help="A file from `chargedeck backup`.")],
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    force: Annotated[
        bool, typer.Option("--force", help="Put an existing SQLite database aside.")
    ] = False,
) -> None:
    """Bring a backup back.

    It goes into SQLite or an empty PostgreSQL database. Stop the server first.

    \b
    Example:
      chargedeck restore chargedeck.backup --force
    """
    from chargedeck.storage.transfer import restore

    with progress_bar("Restoring") as progress:
        aside = restore(file, resolve_database_url(data_dir, database_url), progress, replace=force)
    typer.echo(f"Restored {file}.")
    if aside:
        typer.echo(f"The former database is now {aside}.")
