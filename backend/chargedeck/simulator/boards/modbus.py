"""A bench supply's holding registers, served over Modbus RTU."""

import struct
from abc import abstractmethod
from typing import ClassVar

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.framed import FramedBoard, unsigned
from chargedeck_bridge.drivers import modbus
from chargedeck_bridge.drivers.framing import Framing
from chargedeck_bridge.drivers.modbus_supply import TRIPS, Layout
from chargedeck_bridge.drivers.supply import Rating

_ILLEGAL_FUNCTION = 1
_LIVE_PRESET = 0x50


def _cut_request(window: bytes) -> bytes | None:
    if len(window) < 8:
        return None
    return modbus.verified(window, 9 + window[6] if window[1] == modbus.WRITE_MANY else 8)


class ModbusSupplyBoard(FramedBoard):
    """`writes` lists the latest (register, value) pairs that a host has written."""

    layout: ClassVar[Layout]
    max_count: ClassVar[int]

    def __init__(self, bench: Bench, rating: Rating, address: int) -> None:
        super().__init__(bench, Framing(bytes([address]), 264, _cut_request), address)
        self.rating = rating
        # Registers that only hold what was written, such as the key lock.
        self.stored: dict[int, float] = {}
        self.writes: list[tuple[int, int]] = []
        supply = bench.supply
        supply.trip_voltage_v = min(supply.trip_voltage_v, rating.max_voltage_v + 2)
        supply.trip_current_a = min(supply.trip_current_a, rating.max_current_a + 0.2)

    @abstractmethod
    def own_registers(self, voltage_v: float, current_a: float) -> dict[int, float]:
        """The registers beyond the shared layout."""

    def answer(self, request: bytes) -> bytes:
        function, first, count = struct.unpack_from(">BHH", request, 1)
        if function == modbus.READ:
            if not 0 < count <= self.max_count:
                return b""
            registers = self._registers()
            data = b"".join(unsigned(registers.get(first + at, 0)) for at in range(count))
            return modbus.sealed(request[:2] + bytes([len(data)]) + data)
        if function == modbus.WRITE_ONE:
            self.write(first, count)
        elif function == modbus.WRITE_MANY:
            for at, value in enumerate(struct.unpack_from(f">{request[6] // 2}H", request, 7)):
                self.write(first + at, value)
        else:
            refusal = bytes([request[0], function | modbus.EXCEPTION, _ILLEGAL_FUNCTION])
            return modbus.sealed(refusal)
        return modbus.sealed(request[:6])

    def write(self, register: int, value: int) -> None:
        self.writes = [*self.writes[-99:], (register, value)]
        supply, rating = self.bench.supply, self.rating
        if register in (self.layout.setpoints, _LIVE_PRESET):
            supply.voltage_v = min(value / rating.per_volt, rating.max_voltage_v)
        elif register in (self.layout.setpoints + 1, _LIVE_PRESET + 1):
            supply.current_a = min(value / rating.per_amp, rating.max_current_a)
        elif register == TRIPS:
            supply.trip_voltage_v = value / rating.per_volt
        elif register == TRIPS + 1:
            supply.trip_current_a = value / rating.per_amp
        elif register == self.layout.output:
            supply.switch(value != 0)
        else:
            self.stored[register] = value

    def _registers(self) -> dict[int, float]:
        supply, layout = self.bench.supply, self.layout
        per_volt, per_amp = self.rating.per_volt, self.rating.per_amp
        voltage_v, current_a = self.bench.supply_voltage_v(), self.bench.supply_current_a()
        setpoints = (supply.voltage_v * per_volt, supply.current_a * per_amp)
        live = (*setpoints, voltage_v * per_volt, current_a * per_amp)
        preset = (*setpoints, supply.trip_voltage_v * per_volt, supply.trip_current_a * per_amp)
        trip = (None, "voltage", "current").index(supply.tripped)
        state = (trip, supply.on and supply.regulation == "cc", supply.on)
        return {
            **self.stored,
            **self.own_registers(voltage_v, current_a),
            **dict(enumerate(live, layout.setpoints)),
            **dict(enumerate(state, layout.trip)),
            **dict(enumerate(preset, _LIVE_PRESET)),
        }
