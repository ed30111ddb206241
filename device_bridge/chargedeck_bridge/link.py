"""A serial port, or anything else that pyserial can open, as a driver's `Link`."""

import errno
import os
import select
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol, Self

import serial

from chargedeck_bridge.drivers.base import Link
from chargedeck_bridge.errors import PortError

_CHUNK_BYTES = 4096
_WRITE_TIMEOUT_S = 2.0
# Changing pyserial's timeout reconfigures the port, so a long wait is made of short ones.
_WAIT_SLICE_S = 0.02
_MAX_DISCARDED_CHUNKS = 64


class PortLink(Link, Protocol):
    """A link as its owner sees it."""

    def set_baud(self, baud: int) -> None: ...

    def moved(self) -> bool:
        """Whether a stable path now leads to another port than the one that is open."""

    def close(self) -> None: ...


class SerialLink:
    """Opens `port` for this process alone. Every failure is a `PortError`."""

    def __init__(self, port: str, baud: int) -> None:
        self.port = port
        try:
            self._serial = serial.serial_for_url(
                port, baudrate=baud, timeout=_WAIT_SLICE_S, exclusive=True
            )
        except Exception as error:  # pyserial's URL handlers also leak KeyError and TypeError
            raise PortError(_explain(port, error)) from error
        self._target = os.path.realpath(port)
        # pyserial waits with select(), which fails past descriptor 1023: about 200 ports.
        self._fd: int | None = None
        if hasattr(select, "poll") and not port.startswith("spy://"):
            with suppress(OSError):
                self._fd = self._serial.fileno()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: bytes) -> None:
        try:
            if self._fd is None:
                self._serial.write(data)
                return
            while data:
                if not _ready(self._fd, select.POLLOUT, _WRITE_TIMEOUT_S):
                    raise TimeoutError("it takes no more data")
                data = data[os.write(self._fd, data) :]
        except OSError as error:
            raise self._lost(error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            if self._fd is None:
                return self._read_in_slices(timeout_s)
            if not _ready(self._fd, select.POLLIN, timeout_s):
                return b""
            if data := os.read(self._fd, _CHUNK_BYTES):
                return data
            raise ConnectionError("it was unplugged, or another program reads it")
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error) from error

    def discard_input(self) -> None:
        for _ in range(_MAX_DISCARDED_CHUNKS):
            if not self.read(0):
                return

    def set_baud(self, baud: int) -> None:
        try:
            if baud != self._serial.baudrate:
                self._serial.baudrate = baud
        except Exception as error:  # OSError, ValueError or termios.error
            raise PortError(f"cannot set port {self.port} to {baud} baud: {error}") from error

    def moved(self) -> bool:
        return os.path.realpath(self.port) != self._target

    def close(self) -> None:
        self._fd = None
        with suppress(OSError):
            self._serial.close()

    def _read_in_slices(self, timeout_s: float) -> bytes:
        if not self._serial.is_open:
            raise ConnectionError("it is closed")
        deadline = time.monotonic() + timeout_s
        data = b""
        while not data and time.monotonic() < deadline:
            data = self._serial.read(1)
        while len(data) < _CHUNK_BYTES and (waiting := self._serial.in_waiting):
            if not (more := self._serial.read(waiting)):
                break
            data += more
        return data

    def _lost(self, error: OSError) -> PortError:
        return PortError(f"lost port {self.port}: {error.strerror or error}")


def _ready(fd: int, event: int, timeout_s: float) -> bool:
    poller = select.poll()
    poller.register(fd, event)
    return bool(poller.poll(max(timeout_s, 0) * 1000))


def _explain(port: str, error: Exception) -> str:
    cause = error.__context__ or error
    code = getattr(error, "errno", None) or getattr(cause, "errno", None)
    if "://" in port:
        return f"cannot open port {port}: {cause}; check the address and that it is being served"
    if code == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"port {port} does not exist: check the cable; `chargedeck probe` lists the ports"
    # Windows reports a port in use as a denied one.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"port {port} is busy: close the program that holds it (a bridge, a serial monitor)"
    if code == errno.EACCES:
        return f"no permission to open port {port}: {_permission_hint(port)}"
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"{port} is not a serial port; `chargedeck probe` lists the ports"
    return f"cannot open port {port}: {error}"


def _permission_hint(port: str) -> str:
    try:
        group = Path(port).group()
    except (OSError, KeyError, NotImplementedError):
        group = "dialout"
    return f"join its group (sudo usermod -aG {group} $USER) and log in again"
