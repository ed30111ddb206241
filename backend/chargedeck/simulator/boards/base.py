"""What every virtual board is: bytes in, bytes out, and for most a bench behind it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeVar

from chargedeck.errors import InvalidInputError
from chargedeck.simulator.bench import Bench

T = TypeVar("T")


class Board(ABC):
    """The device's end of one protocol. Ports call `exchange` and `speak`."""

    # The name of the driver that talks to it.
    name: ClassVar[str]
    # Set on a board that sends without being asked, in seconds of the host's clock.
    stream_interval_s: float | None = None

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
        return self.receive(data)

    def speak(self) -> bytes:
        return self.stream()


class VirtualBoard(Board):
    """A board on a bench, which is brought up to the present before the board acts.

    A subclass takes its options as keyword arguments.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    def exchange(self, data: bytes) -> bytes:
        self.bench.catch_up()
        return self.receive(data)

    def speak(self) -> bytes:
        self.bench.catch_up()
        return self.stream()


class Talker(VirtualBoard):
    """A board that sends without being asked, and hears nothing."""

    stream_interval_s: float | None = 1.0

    def receive(self, data: bytes) -> bytes:
        return b""


def cell_mask(cells: Iterable[int]) -> int:
    return sum(1 << cell - 1 for cell in cells)


def pick_model(models: Mapping[str, T], model: str) -> T:
    if model not in models:
        raise InvalidInputError(f"there is no virtual {model}; choose from {', '.join(models)}")
    return models[model]
