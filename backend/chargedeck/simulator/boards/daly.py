"""A virtual Daly Smart BMS."""

from chargedeck.battery.hardware.bms import Trip
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import cell_mask
from chargedeck.simulator.boards.framed import FramedBoard, unsigned, words
from chargedeck_bridge.drivers import daly

_TRIP_BITS: dict[Trip, int] = {
    "cell-overvoltage": 1,
    "cell-undervoltage": 3,
    "overtemperature": 9,
    "charge-undertemperature": 11,
    "charge-overcurrent": 17,
    "discharge-overcurrent": 19,
}


class DalyBoard(FramedBoard):
    name = "daly"

    def __init__(self, bench: Bench, address: int = 1) -> None:
        super().__init__(bench, daly.FRAMING, address)
        self._number = address
        self._leftovers = bytes(8)

    def answer(self, request: bytes) -> bytes:
        if request[1] != daly.FIRST_HOST - 1 + self._number:
            return b""
        reply = b""
        for data in self._data(request[2], request[4]):
            # As on real boards, unused bytes keep what the previous frame had there.
            self._leftovers = data + self._leftovers[len(data) :]
            reply += daly.frame(self._number, request[2], self._leftovers)
        return reply

    def _data(self, command: int, argument: int) -> list[bytes]:
        bench, bms = self.bench, self.bench.bms
        match command:
            case daly.PACK:
                current = daly.ZERO_CURRENT - bench.current_a() * 10
                return [
                    words((bench.voltage_v() * 10, 0, current, bench.plant.soc_percent * 10), 1)
                ]
            case daly.MOSFETS:
                current_a = bench.current_a()
                state = 1 if current_a > 0 else 2 if current_a < 0 else 0
                switches = bytes([state, bms.charge_enabled, bms.discharge_enabled, 0])
                return [switches + unsigned(self.remaining_ah() * 1000, 4)]
            case daly.COUNTS:
                return [bytes([bench.pack.series, bench.temperature_count, 0, 0, 0, 0, 0])]
            case daly.CELLS:
                return _numbered(words(bench.cell_voltages_v(), 1000), 6)
            case daly.TEMPERATURES:
                return _numbered(b"".join(unsigned(c + 40, 1) for c in bench.temperatures_c()), 7)
            case daly.BALANCING:
                return [cell_mask(bms.bleeding).to_bytes(8, "little")]
            case daly.ALARMS:
                return [self.trip_mask(_TRIP_BITS).to_bytes(8, "little")]
            case daly.SET_CHARGE:
                bms.charge_allowed = bool(argument)
            case daly.SET_DISCHARGE:
                bms.discharge_allowed = bool(argument)
            case _:
                return []
        return [bytes([argument])]


def _numbered(data: bytes, size: int) -> list[bytes]:
    return [bytes([at // size + 1]) + data[at : at + size] for at in range(0, len(data), size)]
