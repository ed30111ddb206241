"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import platformdirs
import typer

Port = Annotated[
    int, typer.Option(min=0, max=65535, envvar="CHARGEDECK_PORT", help="0 takes any free port.")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        envvar="CHARGEDECK_DATA_DIR",
        show_default="your user's data folder",
        help="The folder that holds the database.",
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        "--database-url",
        envvar="CHARGEDECK_DATABASE_URL",
        show_default="SQLite in the data folder",
        help="Such as postgresql://user:password@host/chargedeck.",
    ),
]


def resolve_data_dir(data_dir: Path | None) -> Path:
    if data_dir is None:
        return platformdirs.user_data_path("chargedeck", appauthor=False)
    return data_dir.expanduser()


def resolve_database_url(data_dir: Path | None, url: str | None) -> str:
    from chargedeck.storage.location import database_url

    return database_url(resolve_data_dir(data_dir), url)


def existing_database_url(data_dir: Path | None, url: str | None) -> str:
    """For a command that needs data to be there: a mistyped folder is not created."""
    from chargedeck.storage.location import FILE_NAME, file_url

    return url or file_url(resolve_data_dir(data_dir) / FILE_NAME)
