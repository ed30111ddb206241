"""Where the database is."""

from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from chargedeck.errors import InvalidInputError, UnavailableError

FILE_NAME = "chargedeck.db"
_FORMS = "sqlite:///path/to/file.db or postgresql://user:password@host/database"


def database_url(data_dir: Path, url: str | None = None) -> str:
    """`url` if there is one, or else that of the SQLite file in `data_dir`, which is created."""
    if url:
        return url
    try:
        data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise UnavailableError(
            f"Cannot use {data_dir} as the data folder: {error.strerror}. "
            "Choose another with --data-dir."
        ) from error
    return file_url(data_dir / FILE_NAME)


def file_url(path: Path) -> str:
    return URL.create("sqlite", database=str(path.resolve())).render_as_string()


def parse_url(text: str) -> URL:
    """Errors never repeat `text`, which may hold a password."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise InvalidInputError(f"The database URL cannot be read. Write {_FORMS}.") from None
    engine = url.get_backend_name()
    if engine in ("postgres", "postgresql"):
        if "@" in (url.host or ""):
            raise InvalidInputError("Write an @ in the database's password as %40.")
        return url.set(drivername="postgresql+psycopg")
    if engine != "sqlite":
        raise InvalidInputError(f"{engine} databases are not supported. Write {_FORMS}.")
    if url.database in (None, "", ":memory:"):
        raise InvalidInputError(f"The SQLite URL names no file. Write {_FORMS}.")
    return url.set(drivername="sqlite")


def describe(url: URL) -> str:
    """The database's name for messages, without credentials."""
    if url.drivername == "sqlite":
        return str(url.database)
    port = f":{url.port}" if url.port else ""
    return f"postgresql://{url.host or ''}{port}/{url.database or ''}"
