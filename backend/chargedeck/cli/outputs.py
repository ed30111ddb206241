"""Writing a command's result to a file."""

import os
import shutil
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
    """The file appears only once it is whole, so Ctrl-C or a full disk leaves the former one."""
    try:
        # Renaming would replace a link or a device, such as /dev/stdout, and not write to it.
        if output.is_symlink() or (output.exists() and not output.is_file()):
            _write(output, chunks)
            return
        draft = output.with_name(f".chargedeck-{os.getpid()}.part")
        try:
            draft.touch()
            if output.exists():
                shutil.copymode(output, draft)
            _write(draft, chunks)
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InvalidInputError(f"cannot write {output}: {error.strerror}") from error


def _write(path: Path, chunks: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(chunks)
