"""Zip archives that are sent while they are being made."""

import io
import time
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any


class Sink(io.RawIOBase):
    """A file that cannot seek, from which what has been written is taken away."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def take(self) -> bytes:
        taken, self._parts = b"".join(self._parts), []
        return taken


def write_zip(entries: Iterable[tuple[str, Iterable[bytes]]], large: bool) -> Iterator[bytes]:
    """Entries over 2 GB need `large`, a variant of the format that Excel refuses."""
    sink = Sink()
    with zipfile.ZipFile(sink, "w") as archive:
        for name, chunks in entries:
            info = zipfile.ZipInfo(name, time.localtime()[:6])
            info.compress_type, info.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            with archive.open(info, "w", force_zip64=large) as entry:
                for chunk in chunks:
                    entry.write(chunk)
                    if packed := sink.take():
                        yield packed
    yield sink.take()
