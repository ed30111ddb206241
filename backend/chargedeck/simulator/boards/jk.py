"""A virtual JK BMS."""

from chargedeck.battery.hardware.bms import Trip
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.framed import FramedBoard, unsigned
from chargedeck_bridge.drivers import jk

_TRIP_BITS: dict[Trip, int] = {
    "overtemperature": 4,
    "charge-overcurrent": 5,
    "discharge-overcurrent": 6,
    "charge-undertemperature": 9,
    "cell-overvoltage": 10,
    "cell-undervoltage": 11,
}
_SWITCHES = {
    jk.CHARGE_SETTING: "charge_allowed",
    jk.DISCHARGE_SETTING: "discharge_allowed",
    jk.BALANCER_SETTING: "balancer_enabled",
}


class JkBoard(FramedBoard):
    name = "jk"

    def __init__(self, bench: Bench, password: str = "1234") -> None:
        super().__init__(bench, jk.FRAMING)
        self.password = password
        self._unlocked = False

    def answer(self, request: bytes) -> bytes:
        command, _, direction, tag, value = request[8:13]
        if direction != jk.REQUEST:
            return b""
        if command in (jk.READ, jk.READ_ALL):
            return jk.frame(command, 0, jk.REPLY, self._tags())
        if command == jk.WRITE and self._unlocked and tag in _SWITCHES:
            setattr(self.bench.bms, _SWITCHES[tag], bool(value))
            return jk.frame(command, 0, jk.REPLY, bytes([tag]))
        self._unlocked |= command == jk.PASSWORD
        return b""

    def _tags(self) -> bytes:
        bench, bms = self.bench, self.bench.bms
        cells = b"".join(
            bytes([cell]) + unsigned(voltage_v * 1000)
            for cell, voltage_v in enumerate(bench.cell_voltages_v(), 1)
        )
        probes_c = [round(c) for c in bench.temperatures_c() or [bench.plant.temperature_c]] * 3
        centiamps = round(bench.current_a() * 100)
        numbers: dict[int, float] = {
            **{0x80 + at: min(c, 99) if c >= 0 else 100 - c for at, c in enumerate(probes_c[:3])},
            0x83: bench.voltage_v() * 100,
            0x84: min(abs(centiamps), 0x7FFF) | (centiamps > 0) << 15,
            0x85: min(bench.plant.soc_percent, 100),
            0x86: 2,
            0x8A: bench.pack.series,
            0x8B: self.trip_mask(_TRIP_BITS),
            0x8C: bms.charge_enabled | bms.discharge_enabled << 1 | bool(bms.bleeding) << 2,
            0xA9: bench.pack.series,
            0xAA: bench.pack.capacity_ah,
            0xC0: 1,
            **{tag: getattr(bms, setting) for tag, setting in _SWITCHES.items()},
        }
        values = {tag: unsigned(numbers.get(tag, 0), size) for tag, size in jk.TAG_SIZES.items()}
        values[jk.CELLS] = bytes([len(cells)]) + cells
        values[0xB2] = self.password.encode()[:10].ljust(10, b"\0")
        values[0xB7] = b"11.XW_VIRTUAL__"
        return b"".join(bytes([tag]) + value for tag, value in sorted(values.items()))
