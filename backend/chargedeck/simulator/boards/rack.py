"""Virtual Pylontech, PACE and Seplos modules."""

from abc import abstractmethod
from typing import ClassVar

from chargedeck.battery.hardware.bms import Trip
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import cell_mask
from chargedeck.simulator.boards.framed import FramedBoard, signed, unsigned, words
from chargedeck_bridge.drivers import pace, pylontech, rack

_UNKNOWN_COMMAND = 0x04


class RackBoard(FramedBoard):
    version: ClassVar[int]
    default_address: ClassVar[int]
    # The raw temperature at 0 °C.
    zero_c: ClassVar[int] = 2731
    # Counted from the first bit after the temperature codes.
    trip_bits: ClassVar[dict[Trip, int]]

    def __init__(self, bench: Bench, address: int | None = None) -> None:
        super().__init__(bench, rack.FRAMING, self.default_address if address is None else address)

    @abstractmethod
    def pack_values(self) -> bytes:
        """What follows the temperatures."""

    @abstractmethod
    def state(self) -> bytes:
        """What follows the temperature codes."""

    def other(self, request: rack.Frame) -> bytes | None:
        return None

    def answer(self, request: bytes) -> bytes:
        asked, bench = rack.parse(request), self.bench
        if (asked.version, asked.address) != (self.version, self.address):
            return b""
        head, probes = (
            bytes([0, asked.address, bench.pack.series]),
            bytes([bench.temperature_count]),
        )
        info: bytes | None
        if asked.code == rack.VALUES:
            cells = words(bench.cell_voltages_v(), 1000)
            temperatures = words(bench.temperatures_c(), 10, self.zero_c)
            info = head + cells + probes + temperatures + self.pack_values()
        elif asked.code == rack.ALARMS:
            info = head + bytes(head[2]) + probes + bytes(probes[0]) + self.state()
        else:
            info = self.other(asked)
        return asked._replace(
            code=_UNKNOWN_COMMAND if info is None else 0, info=info or b""
        ).encode()

    def flags(self, size: int, by_offset: dict[int, int]) -> bytes:
        mask = self.trip_mask(self.trip_bits) | sum(v << 8 * at for at, v in by_offset.items())
        return mask.to_bytes(size, "little")

    def bleeding(self) -> int:
        return cell_mask(self.bench.bms.bleeding) & 0xFFFF


class PylontechBoard(RackBoard):
    name = "pylontech"
    version = 0x20
    default_address = 2
    # It has no flag for cold, and none for a single high cell.
    trip_bits: ClassVar[dict[Trip, int]] = {
        "cell-overvoltage": 24,
        "cell-undervoltage": 25,
        "charge-overcurrent": 26,
        "discharge-overcurrent": 28,
        "overtemperature": 30,
    }

    def pack_values(self) -> bytes:
        bench = self.bench
        return (
            signed(bench.current_a() * 10)
            + unsigned(bench.voltage_v() * 1000)
            + b"\xff\xff\x04\xff\xff\x00\x00"
            + unsigned(self.remaining_ah() * 1000, 3)
            + unsigned(bench.pack.capacity_ah * 1000, 3)
        )

    def state(self) -> bytes:
        bms = self.bench.bms
        return self.flags(8, {4: bms.charge_enabled << 1 | bms.discharge_enabled << 2})

    def other(self, request: rack.Frame) -> bytes | None:
        if request.code != pylontech.PERMISSIONS:
            return None
        bms, limits = self.bench.bms, self.bench.pack.limits
        return (
            bytes([request.address])
            + words((limits.charge_voltage_v, limits.min_voltage_v), 1000)
            + signed(limits.max_charge_current_a * 10)
            + signed(-limits.max_discharge_current_a * 10)
            + bytes([bms.charge_enabled << 7 | bms.discharge_enabled << 6])
        )


class PaceBoard(RackBoard):
    name = "pace"
    version = 0x25
    default_address = 1
    zero_c = 2730
    trip_bits: ClassVar[dict[Trip, int]] = {
        "cell-overvoltage": 24,
        "cell-undervoltage": 25,
        "charge-overcurrent": 28,
        "discharge-overcurrent": 29,
        "overtemperature": 32,
        "charge-undertemperature": 34,
    }

    def pack_values(self) -> bytes:
        bench, capacity_ah = self.bench, self.bench.pack.capacity_ah
        return (
            signed(bench.current_a() * 100)
            + words((bench.voltage_v() * 10, self.remaining_ah()), 100)
            + b"\x03"
            + words((capacity_ah, 0, capacity_ah), 100)
        )

    def state(self) -> bytes:
        bms = self.bench.bms
        mosfets = bms.charge_enabled << 1 | bms.discharge_enabled << 2
        return self.flags(12, {5: mosfets, 8: self.bleeding()})

    def other(self, request: rack.Frame) -> bytes | None:
        if request.code == pace.SET_CHARGE:
            self.bench.bms.charge_allowed = request.info == b"\0"
        elif request.code == pace.SET_DISCHARGE:
            self.bench.bms.discharge_allowed = request.info == b"\0"
        else:
            return None
        return self.state()[5:6]


class SeplosBoard(RackBoard):
    name = "seplos"
    version = 0x20
    default_address = 0
    trip_bits: ClassVar[dict[Trip, int]] = {
        "cell-overvoltage": 33,
        "cell-undervoltage": 35,
        "overtemperature": 41,
        "charge-undertemperature": 43,
        "charge-overcurrent": 57,
        "discharge-overcurrent": 59,
    }

    def pack_values(self) -> bytes:
        bench, capacity_ah = self.bench, self.bench.pack.capacity_ah
        voltage_v = bench.voltage_v()
        return (
            signed(bench.current_a() * 100)
            + words((voltage_v, self.remaining_ah()), 100)
            + b"\x0a"
            + words((capacity_ah, bench.plant.soc_percent / 10, capacity_ah, 0, 10, voltage_v), 100)
            + bytes(8)
        )

    def state(self) -> bytes:
        bms = self.bench.bms
        switches = bms.discharge_enabled | bms.charge_enabled << 1
        return self.flags(23, {2: 20, 9: switches, 10: self.bleeding()})
