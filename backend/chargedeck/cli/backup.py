"""`chargedeck backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from chargedeck.cli.options import DatabaseUrl, DataDir, existing_database_url
from chargedeck.cli.progress import progress_bar


def command(
    file: Annotated[
        Path, typer.Argument(help="The file to write, or a folder for a file named by the time.")
    ] = Path(),
    data_dir: DataDir = None,
    database_url: DatabaseUrl = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Copy the database into one file.

    The server may keep running.

    \b
    Example:
      chargedeck backup chargedeck.backup
    """
    from chargedeck.storage.transfer import backup

    if file.is_dir():
        file /= f"chargedeck-{datetime.now(UTC):%Y%m%d-%H%M%S}.backup"
    with progress_bar("Backing up") as progress:
        backup(existing_database_url(data_dir, database_url), file, progress, replace=force)
    typer.echo(f"Backed up to {file} ({file.stat().st_size / 1e6:,.1f} MB).")
