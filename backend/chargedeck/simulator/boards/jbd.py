"""A virtual JBD BMS."""

from chargedeck.battery.hardware.bms import Trip
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import cell_mask
from chargedeck.simulator.boards.framed import FramedBoard, signed, unsigned, words
from chargedeck_bridge.drivers import jbd

_TRIP_BITS: dict[Trip, int] = {
    "cell-overvoltage": 0,
    "cell-undervoltage": 1,
    "overtemperature": 4,
    "charge-undertemperature": 5,
    "charge-overcurrent": 8,
    "discharge-overcurrent": 9,
}
_UNKNOWN = 0x80
_NOT_NOW = 0x81
_BUILD_DATE = 24 << 9 | 1 << 5 | 1
_FIRMWARE = 0x23


class JbdBoard(FramedBoard):
    name = "jbd"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, jbd.FRAMING)
        self.in_settings = False
        # The settings word, but for its balancer bit.
        self.functions = 0x0002

    def answer(self, request: bytes) -> bytes:
        action, register = request[1:3]
        if action not in (jbd.READ, jbd.WRITE):
            return b""
        if register == jbd.FUNCTIONS and not self.in_settings:
            return jbd.frame(register, _NOT_NOW)
        data = self._read(register) if action == jbd.READ else self._write(register, request[4:-3])
        return jbd.frame(register, _UNKNOWN) if data is None else jbd.frame(register, 0, data)

    def _read(self, register: int) -> bytes | None:
        match register:
            case jbd.STATUS:
                return self._status()
            case jbd.CELLS:
                return words(self.bench.cell_voltages_v(), 1000)
            case jbd.MODEL:
                return f"JBD-VIRTUAL-{self.bench.pack.series}S".encode()
            case jbd.FUNCTIONS:
                return unsigned(self.functions | jbd.BALANCER_BIT * self.bench.bms.balancer_enabled)
        return None

    def _write(self, register: int, data: bytes) -> bytes | None:
        bms, word = self.bench.bms, int.from_bytes(data)
        match register:
            case jbd.SWITCHES:
                bms.charge_allowed = not word & jbd.CHARGE_BIT
                bms.discharge_allowed = not word & jbd.DISCHARGE_BIT
            case jbd.ENTER_SETTINGS if data == jbd.SETTINGS_KEY:
                self.in_settings = True
            case jbd.LEAVE_SETTINGS:
                self.in_settings = False
            case jbd.FUNCTIONS:
                self.functions = word & ~jbd.BALANCER_BIT
                bms.balancer_enabled = bool(word & jbd.BALANCER_BIT)
            case _:
                return None
        return b""

    def _status(self) -> bytes:
        bench, bms = self.bench, self.bench.bms
        protection = self.trip_mask(_TRIP_BITS)
        if not (bms.charge_allowed and bms.discharge_allowed):
            protection |= jbd.HELD_OFF_BIT
        high, low = divmod(cell_mask(bms.bleeding), 0x10000)
        temperatures_c = bench.temperatures_c()
        mosfets = bms.charge_enabled | bms.discharge_enabled << 1
        return (
            unsigned(bench.voltage_v() * 100)
            + signed(bench.current_a() * 100)
            + words((self.remaining_ah(), bench.pack.capacity_ah), 100)
            + words((0, _BUILD_DATE, low, high, protection), 1)
            + bytes([_FIRMWARE])
            + unsigned(min(bench.plant.soc_percent, 100), 1)
            + bytes([mosfets, bench.pack.series, len(temperatures_c)])
            + words(temperatures_c, 10, 2731)
        )
