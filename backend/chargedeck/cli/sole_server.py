"""Keeps a second server off an SQLite file, where it would take the first one's stations."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from chargedeck.errors import ConflictError, UnavailableError
from chargedeck.storage.location import describe, parse_url


@contextmanager
def sole_server(database_url: str) -> Iterator[None]:
    """The system drops the lock with the process, so a crash leaves nothing to clean up."""
    url = parse_url(database_url)
    with ExitStack() as stack:
        if url.drivername == "sqlite" and (file := Path(describe(url)).resolve()).parent.is_dir():
            try:
                stack.enter_context(FileLock(f"{file}.lock", blocking=False))
            except Timeout:
                raise ConflictError(
                    f"Chargedeck is already running on {file}; use that one or stop it, or give"
                    " this one another --data-dir"
                ) from None
            except OSError as error:
                raise UnavailableError(
                    f"cannot write {file}.lock: {error.strerror}; check the folder's permissions"
                ) from error
        yield
