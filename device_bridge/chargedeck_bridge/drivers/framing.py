"""Frames and lines out of a byte stream that is split, joined and noisy. No I/O."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Framing(NamedTuple):
    """How to find a protocol's frames."""

    start: bytes
    max_bytes: int
    # Given bytes that begin with `start`: the whole, verified frame there, if there is one yet.
    cut: Callable[[bytes], bytes | None]


class FrameBuffer:
    """Holds at most one frame's worth of bytes between calls."""

    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        start, max_bytes, cut = self._framing
        stream = self.pending + data
        frames = []
        used = at = 0
        # Every start is tried, so a false one that promises a long frame hides nothing behind it.
        while (at := stream.find(start, at)) >= 0:
            if frame := cut(stream[at : at + max_bytes]):
                frames.append(frame)
                used = at = at + len(frame)
            else:
                at += 1
        self.pending = stream[used:][-max_bytes:]
        return frames


class LineBuffer:
    """Lines ended by CR, LF or both. An overlong line is dropped whole, never cut in two."""

    def __init__(self, max_bytes: int = 1024) -> None:
        self._max_bytes = max_bytes
        self._dropping = False
        self.pending = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self.pending = re.split(rb"[\r\n]", self.pending + data)
        if lines and self._dropping:
            del lines[0]
            self._dropping = False
        if len(self.pending) > self._max_bytes:
            self.drop_line()
        return [line for line in lines if 0 < len(line) <= self._max_bytes]

    def drop_line(self) -> None:
        """Forget the line under way, up to its end."""
        self.pending = b""
        self._dropping = True


def numbered_bits(mask: int, count: int) -> tuple[int, ...]:
    """The numbers, from 1, of the bits that are set among the lowest `count`."""
    return tuple(bit + 1 for bit in range(count) if mask >> bit & 1)


def named_bits(mask: int, names: Sequence[str | None]) -> tuple[str, ...]:
    """The names, listed from bit 0, of the bits that are set. None marks a bit to ignore."""
    return tuple(name for bit, name in enumerate(names) if name and mask >> bit & 1)


def printable(raw: bytes) -> str:
    """A device's own text, without padding or control characters."""
    return re.sub(rb"[^ -~]", b"", raw).decode().strip()
