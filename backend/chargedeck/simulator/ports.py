"""Serves virtual boards on pseudo-terminals or loopback sockets, all from one thread."""

import contextlib
import logging
import os
import selectors
import shutil
import socket
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Literal, Self

from chargedeck.errors import UnavailableError
from chargedeck.simulator.boards.base import Board

logger = logging.getLogger(__name__)

PortKind = Literal["pty", "socket"]
DEFAULT_KIND: PortKind = "socket" if sys.platform == "win32" else "pty"
_READ_BYTES = 4096


class VirtualPort(ABC):
    """One serial port. Every board on it hears every byte, as on an RS-485 bus."""

    # What pyserial opens. It stays the same across `unplug` and `replug`.
    url: str

    def __init__(self, server: "PortServer", boards: tuple[Board, ...]) -> None:
        self.boards = boards
        # A muted port stays open, but its boards neither hear nor speak.
        self.muted = False
        # Rewrites whatever the boards send, to split, garble or withhold it.
        self.tamper: Callable[[bytes], bytes] | None = None
        self.plugged = False
        self._server = server

    def unplug(self) -> None:
        with self._server.lock:
            if self.plugged:
                self.plugged = False
                self._close()

    def replug(self) -> None:
        with self._server.lock:
            if not self.plugged:
                self._open()
                self.plugged = True

    def send(self, data: bytes) -> None:
        """Put bytes on the line. As on a real one, they are lost if nobody takes them."""
        with self._server.lock, contextlib.suppress(OSError):
            if self.plugged and data:
                self._write(data)

    def relay(self, produce: Callable[[], bytes]) -> None:
        """Send what a board produces, unless the line is dead."""
        if self.muted or not self.plugged:
            return
        try:
            data = produce()
        except Exception:
            # One board's bug must not silence the other ports of this thread.
            logger.exception("a virtual board on %s failed", self.url)
            return
        self.send(self.tamper(data) if self.tamper and data else data)

    def _hear(self, data: bytes) -> None:
        self.relay(lambda: b"".join([board.exchange(data) for board in self.boards]))

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _close(self) -> None: ...

    @abstractmethod
    def _write(self, data: bytes) -> None: ...


class _PtyPort(VirtualPort):
    """A pseudo-terminal behind a symlink, like those in /dev/serial/by-id."""

    def __init__(self, server: "PortServer", boards: tuple[Board, ...], link: Path) -> None:
        super().__init__(server, boards)
        self._link = link
        self.url = str(link)

    def _open(self) -> None:
        import tty

        # Holding the host's end too keeps the terminal raw, and alive between clients.
        self._board_end, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._board_end, False)
        self._link.unlink(missing_ok=True)
        self._link.symlink_to(os.ttyname(self._host_end))
        self._server.watch(self._board_end, self._read)

    def _close(self) -> None:
        self._link.unlink(missing_ok=True)
        self._server.forget(self._board_end)
        os.close(self._board_end)
        os.close(self._host_end)

    def _read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._hear(os.read(self._board_end, _READ_BYTES))

    def _write(self, data: bytes) -> None:
        os.write(self._board_end, data)


class _SocketPort(VirtualPort):
    """A loopback socket. A new client takes the line over from the last one."""

    _number = 0
    _client: socket.socket | None = None

    def _open(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", self._number))
        self._listener.setblocking(False)
        self._number = self._listener.getsockname()[1]
        self.url = f"socket://127.0.0.1:{self._number}"
        self._server.watch(self._listener.fileno(), self._accept)

    def _close(self) -> None:
        self._drop_client()
        self._server.forget(self._listener.fileno())
        self._listener.close()

    def _accept(self) -> None:
        try:
            client, _ = self._listener.accept()
        except OSError:
            return
        self._drop_client()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client = client
        self._server.watch(client.fileno(), lambda: self._read(client))

    def _drop_client(self) -> None:
        if self._client:
            self._server.forget(self._client.fileno())
            self._client.close()
            self._client = None

    def _read(self, client: socket.socket) -> None:
        try:
            data = client.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._hear(data)
        else:
            self._drop_client()

    def _write(self, data: bytes) -> None:
        if self._client:
            self._client.send(data)


class PortServer:
    """A context manager that owns the ports and their thread. Any thread may call it.

    Symlinks go into `directory`, or into a temporary one.
    """

    def __init__(self, directory: Path | None = None) -> None:
        # Held while a board runs: take it to change a bench in several steps at once.
        self.lock = threading.RLock()
        self.ports: list[VirtualPort] = []
        self._directory = directory
        self._temporary: Path | None = None
        self._stream_due: dict[tuple[VirtualPort, Board], float] = {}
        self._stopping = False

    def __enter__(self) -> Self:
        self._selector = selectors.DefaultSelector()
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._selector.register(self._ear, selectors.EVENT_READ, lambda: self._ear.recv(4096))
        self._thread = threading.Thread(target=self._run, name="virtual-ports", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._wake()
        self._thread.join()
        for port in self.ports:
            port.unplug()
        self._selector.close()
        self._bell.close()
        self._ear.close()
        if self._temporary:
            shutil.rmtree(self._temporary, ignore_errors=True)

    def serve(
        self, *boards: Board, name: str | None = None, kind: PortKind = DEFAULT_KIND
    ) -> VirtualPort:
        """Open one port with these boards on it. `name` names its symlink."""
        with self.lock:
            try:
                port: VirtualPort
                if kind == "pty":
                    port = _PtyPort(self, boards, self._link(name or f"port-{len(self.ports) + 1}"))
                else:
                    port = _SocketPort(self, boards)
                port.replug()
            except OSError as error:
                raise UnavailableError(
                    f"cannot open virtual port {len(self.ports) + 1}: {error.strerror}; "
                    "simulate fewer stations, or raise the limit of open files (ulimit -n)"
                ) from error
            self.ports.append(port)
            for board in boards:
                if board.stream_interval_s:
                    self._stream_due[port, board] = time.monotonic()
        self._wake()
        return port

    def watch(self, descriptor: int, on_readable: Callable[[], object]) -> None:
        self._selector.register(descriptor, selectors.EVENT_READ, on_readable)
        self._wake()

    def forget(self, descriptor: int) -> None:
        self._selector.unregister(descriptor)

    def _link(self, name: str) -> Path:
        if self._directory is None:
            self._directory = self._temporary = Path(tempfile.mkdtemp(prefix="chargedeck-ports-"))
        self._directory.mkdir(parents=True, exist_ok=True)
        return self._directory.absolute() / name

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._bell.send(b"!")

    def _run(self) -> None:
        timeout_s: float | None = None
        while not self._stopping:
            try:
                ready = self._selector.select(timeout_s)
            except OSError:
                # Plain select() fails if a port was unplugged while it waited.
                ready = []
            with self.lock:
                watched = self._selector.get_map()
                for key, _ in ready:
                    if watched.get(key.fd) is key:
                        key.data()
                timeout_s = self._stream()

    def _stream(self) -> float | None:
        """Let the boards that are due speak. Gives the time until the next one is."""
        if not self._stream_due:
            return None
        now = time.monotonic()
        for (port, board), due in self._stream_due.items():
            if due <= now:
                port.relay(board.speak)
                self._stream_due[port, board] = now + (board.stream_interval_s or 1.0)
        return max(0.0, min(self._stream_due.values()) - time.monotonic())
