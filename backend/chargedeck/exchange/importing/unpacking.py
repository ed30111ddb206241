"""Opening a file that may be compressed, within the limit on its size."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from chargedeck.errors import ChargedeckError, InvalidInputError, TooLargeError

MAX_FILE_BYTES = 500_000_000
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def check_size(size_bytes: int, what: str = "the file") -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise TooLargeError(
            f"{what} is over the limit of {MAX_FILE_BYTES // 1_000_000} MB; "
            "split the log, or export fewer columns or a shorter time"
        )


def open_unpacked(path: Path, stack: ExitStack) -> IO[bytes]:
    """The file, or the one file inside it. `stack` closes it. A workbook stays as it is."""
    try:
        check_size(path.stat().st_size)
        stream: IO[bytes] = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InvalidInputError(f"cannot be opened: {error.strerror}") from error
    try:
        return _unpacked(stream, stack)
    except (OSError, EOFError, RuntimeError, ValueError, *_ARCHIVE_ERRORS) as error:
        if isinstance(error, ChargedeckError):
            raise
        raise InvalidInputError(
            f"the archive is damaged or has a password ({error}); unpack it and import the log"
        ) from error


def magic_of(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(8)
    stream.seek(0)
    return start


def _unpacked(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    magic = magic_of(stream)
    for mark, opener in _COMPRESSIONS.items():
        if magic.startswith(mark):
            return _spill(opener(stream), stack)
    if not magic.startswith(b"PK\x03\x04"):
        return stream
    archive = stack.enter_context(zipfile.ZipFile(stream))
    check_size(sum(entry.file_size for entry in archive.infolist()), "unpacked, the file")
    if "[Content_Types].xml" in archive.namelist():
        return stream
    members = [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store", ".session.json")) and "__MACOSX" not in name
    ]
    if len(members) != 1:
        raise InvalidInputError(
            f"the archive holds {len(members)} files; unpack it and import one log at a time "
            "(save an OpenDocument sheet as .xlsx or CSV)"
        )
    return _spill(archive.open(members[0]), stack)


def _spill(packed: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """Unpack to disk, counting bytes: the size that an archive declares may be untrue."""
    spilled = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    with packed:
        while block := packed.read(1 << 20):
            spilled.write(block)
            check_size(spilled.tell(), "unpacked, the file")
    return spilled
