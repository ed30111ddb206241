"""What the boards that answer framed requests share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from chargedeck.battery.hardware.bms import Trip
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard
from chargedeck_bridge.drivers.framing import FrameBuffer, Framing


class FramedBoard(VirtualBoard):
    """Answers each whole request, and ignores noise."""

    def __init__(self, bench: Bench, framing: Framing, address: int | None = None) -> None:
        super().__init__(bench)
        self.address = address
        self._requests = FrameBuffer(framing)

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """The reply to one verified frame; empty for none."""

    def receive(self, data: bytes) -> bytes:
        return b"".join(self.answer(request) for request in self._requests.feed(data))

    def driver_options(self) -> dict[str, Any]:
        return {} if self.address is None else {"address": self.address}

    def trip_mask(self, bits: Mapping[Trip, int]) -> int:
        """The BMS's trips, each at the protocol's bit for it."""
        return sum({1 << bits[trip] for trip in self.bench.bms.trips if trip in bits})

    def remaining_ah(self) -> float:
        return self.bench.pack.capacity_ah * self.bench.plant.soc_percent / 100


def unsigned(value: float, size: int = 2) -> bytes:
    """Big-endian, and saturated at the field's limits as a real converter is."""
    return min(max(round(value), 0), 256**size - 1).to_bytes(size)


def signed(value: float) -> bytes:
    return min(max(round(value), -0x8000), 0x7FFF).to_bytes(2, signed=True)


def words(values: Iterable[float], per_unit: float, offset: int = 0) -> bytes:
    return b"".join(unsigned(value * per_unit + offset) for value in values)
