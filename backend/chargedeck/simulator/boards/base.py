"""What every virtual board is: bytes in, bytes out, and a bench behind it."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from chargedeck.simulator.bench import Bench


class VirtualBoard(ABC):
    """The device's end of one protocol. A subclass takes its options as keyword arguments."""

    # The name of the driver that talks to it.
    name: ClassVar[str]
    # Set on a board that sends without being asked, in seconds of the host's clock.
    stream_interval_s: float | None = None

    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take any piece of the host's traffic, noise included, and give the replies now due."""

    def stream(self) -> bytes:
        """What the board sends unasked, every `stream_interval_s`."""
        return b""

    def driver_options(self) -> dict[str, Any]:
        """What its table in the bridge's file needs beside `driver` and `port`."""
        return {}

    def exchange(self, data: bytes) -> bytes:
        """`receive`, with the bench first brought up to the present."""
        self.bench.catch_up()
        return self.receive(data)

    def speak(self) -> bytes:
        """`stream`, with the bench first brought up to the present."""
        self.bench.catch_up()
        return self.stream()
