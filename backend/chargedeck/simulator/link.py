"""A driver's link straight into virtual boards, with no port and no thread."""

import time

from chargedeck.simulator.boards.base import Board


class BoardLink:
    """Every board hears every write, as on an RS-485 bus. `written` keeps what was sent."""

    def __init__(self, *boards: Board, chunk_bytes: int = 4096) -> None:
        self.boards = boards
        self.chunk_bytes = chunk_bytes
        self.written: list[bytes] = []
        self.pending = bytearray()

    def write(self, data: bytes) -> None:
        self.written.append(data)
        for board in self.boards:
            self.pending += board.exchange(data)

    def read(self, timeout_s: float) -> bytes:
        if not self.pending and timeout_s > 0:
            for board in self.boards:
                self.pending += board.speak()
            if not self.pending:
                time.sleep(timeout_s)
        data = bytes(self.pending[: self.chunk_bytes])
        del self.pending[: self.chunk_bytes]
        return data

    def discard_input(self) -> None:
        self.pending.clear()
