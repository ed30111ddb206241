"""Writing a command's result to a file."""

from collections.abc import Iterable
from pathlib import Path

from chargedeck.errors import InvalidInputError


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Before the work, so that none is wasted and no input is lost."""
    if output.is_dir() or not output.parent.is_dir():
        raise InvalidInputError(f"cannot write {output}: name a file in a folder that exists")
    for path in inputs:
        if output.exists() and path.exists() and output.samefile(path):
            raise InvalidInputError(f"the output would overwrite {path}; choose another name")


def write_output(output: Path, chunks: Iterable[bytes]) -> None:
    try:
        with output.open("wb") as file:
            file.writelines(chunks)
    except OSError as error:
        raise InvalidInputError(f"cannot write {output}: {error.strerror}") from error
