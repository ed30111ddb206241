"""A port's raw traffic, recorded for a bug report and played back as a port.

A recording is JSON lines: a header, then `{"t": seconds, "sent" | "received": hex}`.
"""

import logging
import re
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import msgspec

from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import ConfigError, PortError
from chargedeck_bridge.link import PortLink, SerialLink
from chargedeck_bridge.tables import read_text

log = logging.getLogger(__name__)

REPLAY_SCHEME = "replay://"
_FORMAT = "chargedeck-recording"
_VERSION = 1
# Longer than any frame with a secret, which is then blanked whole however it was split.
_HELD_BYTES = 512
_MAX_HELD_EVENTS = 2000
_MAX_FILE_BYTES = 50_000_000


class _Header(msgspec.Struct):
    format: str
    version: int
    driver: str | None = None


class _Event(msgspec.Struct, omit_defaults=True):
    t: float
    sent: str = ""
    received: str = ""


def open_port(port: str, baud: int) -> PortLink:
    """A serial port, a pyserial URL, or `replay://` and the path of a recording."""
    if port.startswith(REPLAY_SCHEME):
        return ReplayLink(Path(port.removeprefix(REPLAY_SCHEME)))
    return SerialLink(port, baud)


class Recorder:
    """Writes one file. A recording that fails ends; the link that it watches goes on."""

    def __init__(self, path: Path, driver: str | None) -> None:
        # Whichever driver is asking, a JK may be what answers.
        names = {"jk", driver or "jk"}
        self._redactions: list[Callable[[bytes], bytes]] = [load_driver(n).redact for n in names]
        self._path = path
        self._started_at = time.monotonic()
        self._held: list[_Event] = []
        self._held_bytes = 0
        self._before = b""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb")
        except OSError as error:
            raise ConfigError(f"cannot record to {path}: {error.strerror}") from error
        self._write([_Header(_FORMAT, _VERSION, driver)])

    @classmethod
    def in_folder(cls, folder: Path, port: str, driver: str) -> Self:
        name = re.sub(r"[^A-Za-z0-9]+", "-", port).strip("-")[-80:]
        return cls(folder / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{name}.jsonl", driver)

    def wrap(self, link: PortLink) -> PortLink:
        return _RecordedLink(link, self)

    def note(self, sent: bytes = b"", received: bytes = b"") -> None:
        if self._file.closed or not (sent or received):
            return
        elapsed_s = round(time.monotonic() - self._started_at, 4)
        self._held.append(_Event(elapsed_s, sent.hex(), received.hex()))
        self._held_bytes += len(received)
        if len(self._held) > _MAX_HELD_EVENTS:
            self._flush(0 if self._held_bytes <= 2 * _HELD_BYTES else _HELD_BYTES)
        elif self._held_bytes > 4 * _HELD_BYTES:
            self._flush(_HELD_BYTES)

    def close(self) -> None:
        if not self._file.closed:
            self._flush(0)
            with suppress(OSError):
                self._file.close()

    def _flush(self, keep_bytes: int) -> None:
        raw = self._before + b"".join(bytes.fromhex(event.received) for event in self._held)
        blanked = raw
        for redact in self._redactions:
            blanked = redact(blanked)
        position, ready = len(self._before), []
        for event in self._held:
            end = position + len(event.received) // 2
            if end > len(raw) - keep_bytes:
                break
            ready.append(_Event(event.t, event.sent, blanked[position:end].hex()))
            position = end
        del self._held[: len(ready)]
        self._held_bytes = len(raw) - position
        self._before = raw[:position][-_HELD_BYTES:]
        self._write(ready)

    def _write(self, lines: Iterable[_Header | _Event]) -> None:
        try:
            self._file.write(b"".join(msgspec.json.encode(line) + b"\n" for line in lines))
            self._file.flush()
            if self._file.tell() > _MAX_FILE_BYTES:
                raise OSError(f"it has reached {_MAX_FILE_BYTES / 1e6:g} MB")
        except OSError as error:
            log.warning("the recording %s ends here: %s", self._path, error)
            with suppress(OSError):
                self._file.close()


class _RecordedLink:
    def __init__(self, link: PortLink, recorder: Recorder) -> None:
        self._link = link
        self._recorder = recorder
        self.set_baud, self.moved, self.close = link.set_baud, link.moved, link.close

    def write(self, data: bytes) -> None:
        self._recorder.note(sent=data)
        self._link.write(data)

    def read(self, timeout_s: float) -> bytes:
        data = self._link.read(timeout_s)
        self._recorder.note(received=data)
        return data

    def discard_input(self) -> None:
        # Late replies and noise are what a bug report is about.
        self.read(0)
        self._link.discard_input()


class ReplayLink:
    """Answers each request as the recording did, as late as it did, and in the same order.

    What came before the first request is played unasked. Other requests get no answer.
    """

    def __init__(self, path: Path) -> None:
        self._answers: dict[bytes, deque[list[tuple[float, bytes]]]] = defaultdict(deque)
        unasked: list[tuple[float, bytes]] = []
        answer, asked_at = unasked, 0.0
        for at_s, sent, received in _load(path):
            if sent:
                answer, asked_at = [], at_s
                self._answers[sent].append(answer)
            else:
                answer.append((at_s - asked_at, received))
        self._arriving: deque[tuple[float, bytes]] = deque()
        self._schedule(unasked)

    def write(self, data: bytes) -> None:
        if answers := self._answers.get(data):
            self._schedule(answers.popleft())

    def read(self, timeout_s: float) -> bytes:
        wait_s = self._arriving[0][0] - time.monotonic() if self._arriving else timeout_s
        time.sleep(max(min(wait_s, timeout_s), 0))
        if self._arriving and self._arriving[0][0] <= time.monotonic():
            return self._arriving.popleft()[1]
        return b""

    def discard_input(self) -> None:
        while self.read(0):
            pass

    def set_baud(self, baud: int) -> None:
        """A recording plays at any rate."""

    def moved(self) -> bool:
        return False

    def close(self) -> None:
        self._arriving.clear()

    def _schedule(self, pieces: Iterable[tuple[float, bytes]]) -> None:
        now = time.monotonic()
        self._arriving.extend((now + delay_s, data) for delay_s, data in pieces)


def _load(path: Path) -> list[tuple[float, bytes, bytes]]:
    try:
        lines = read_text(path, 2 * _MAX_FILE_BYTES).splitlines() or [""]
    except ConfigError as error:
        raise PortError(str(error)) from error
    number, events = 1, []
    try:
        header = msgspec.json.decode(lines[0], type=_Header)
        if (header.format, header.version) != (_FORMAT, _VERSION):
            raise ValueError(f"this version reads {_FORMAT} {_VERSION}")
        for number, line in enumerate(lines[1:], 2):  # noqa: B007 (the error names it)
            if line.strip():
                event = msgspec.json.decode(line, type=_Event)
                events.append((event.t, bytes.fromhex(event.sent), bytes.fromhex(event.received)))
    except (msgspec.DecodeError, ValueError) as error:
        raise PortError(f"{path}, line {number}: not a recording from --record: {error}") from error
    return events
