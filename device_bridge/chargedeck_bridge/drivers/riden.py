"""Riden (RuiDeng) RD60xx bench supplies, over Modbus RTU."""

from functools import partial

from chargedeck_bridge.drivers.channel import first_answered
from chargedeck_bridge.drivers.modbus import Registers
from chargedeck_bridge.drivers.modbus_supply import Layout, ModbusSupply, decode_supply
from chargedeck_bridge.drivers.polling import Poller
from chargedeck_bridge.drivers.supply import Rating
from chargedeck_bridge.errors import NoReplyError
from chargedeck_bridge.model import DeviceInfo, Reading

LAYOUT = Layout(setpoints=8, trip=16, on_at_power_up=68)
MODEL = 0
CURRENT_RANGE = 20
BATTERY_MODE = 32
BATTERY_VOLTAGE = 33
PROBE_SIGN = 34
PROBE = 35

_EVERYTHING = (0, 42)
# For units and adapters that drop that read: what the maker's program asks, then short ones.
_MAKERS_POLL = (4, 38)
_PARTS = ((8, 7), (16, 5), (32, 4))
# A missing probe reads -89 or -191 °C.
_COLDEST_PROBE_C = -40

_RD6012P_IDS = range(60125, 60130)
_RD6012P_RANGES = {
    0: Rating("RD6012P", 60, 6, 1000, 10000),
    1: Rating("RD6012P", 60, 12, 1000, 1000),
}
_RATINGS = {
    **dict.fromkeys(range(60060, 60065), Rating("RD6006", 60, 6, 100, 1000)),
    60065: Rating("RD6006P", 60, 6, 1000, 10000),
    **dict.fromkeys(range(60120, 60125), Rating("RD6012", 60, 12, 100, 100)),
    60181: Rating("RD6018", 60, 18, 100, 100),
    60241: Rating("RD6024", 60, 24, 100, 100),
    60301: Rating("RD6030", 60, 30, 100, 100),
}


def rating_of(registers: Registers) -> Rating | None:
    if registers[MODEL] in _RD6012P_IDS:
        return _RD6012P_RANGES.get(registers.get(CURRENT_RANGE, -1))
    return _RATINGS.get(registers[MODEL])


def decode(registers: Registers, rating: Rating) -> Reading:
    reading = decode_supply(registers, LAYOUT, rating)
    if PROBE in registers:
        probe_c = float(-registers[PROBE] if registers[PROBE_SIGN] else registers[PROBE])
        reading.temperatures_c = (probe_c,) if probe_c >= _COLDEST_PROBE_C else ()
    # With the output off, only the battery terminal's meter sees the battery. Its scale on the
    # P models is disputed.
    if (
        reading.output_on is False
        and not reading.voltage_v
        and registers.get(BATTERY_MODE)
        and rating.per_volt == 100
    ):
        reading.voltage_v = registers[BATTERY_VOLTAGE] / 100
    return reading


class RidenDriver(ModbusSupply):
    name = "riden"
    bauds = (115200, 9600, 19200, 38400, 57600)
    layout = LAYOUT

    def prepare(self) -> None:
        super().prepare()
        self._poller = Poller()
        self._model_id = 0

    def recognise(self) -> tuple[Rating, DeviceInfo]:
        block, registers = first_answered(
            (_EVERYTHING, (0, 4), (0, 6)), lambda block: self.modbus.read(*block)
        )
        if block == _EVERYTHING:
            self._poller.expect(_EVERYTHING)
        elif registers[MODEL] in _RD6012P_IDS:
            registers |= self.modbus.read(CURRENT_RANGE, 1)
        rating = rating_of(registers)
        if rating is None:
            raise self.unknown_model(registers[MODEL])
        self._model_id = registers[MODEL]
        self.read_settings()
        probes = decode(registers, rating).temperatures_c or ()
        return rating, DeviceInfo(
            driver=self.name,
            model=rating.name,
            serial=f"{registers[1] << 16 | registers[2]:08}",
            firmware=f"{registers[3] / 100:.2f}",
            capabilities=rating.capabilities(trips=True, temperature_count=len(probes)),
        )

    def read(self) -> Reading:
        if self._rating is None:
            self.identify()
        with self._poller:
            registers = self._poll(_EVERYTHING) or self._poll(_MAKERS_POLL)
            for part in () if registers else _PARTS:
                registers |= self._poll(part)
        registers.setdefault(MODEL, self._model_id)
        if registers[MODEL] != self._model_id:
            self._rating = None
            raise self.unknown_model(registers[MODEL])
        rating = rating_of(registers)
        if rating is None:
            raise NoReplyError("the RD6012P did not tell its current range")
        return decode(registers | self.settings, rating)

    def _poll(self, block: tuple[int, int]) -> Registers:
        return self._poller.ask(block, partial(self.modbus.read, *block)) or {}

    def rating_now(self) -> Rating:
        rating = self.rating()
        if self._model_id not in _RD6012P_IDS:
            return rating
        # The range can be changed on the front panel at any time, and scales current by ten.
        self._rating = rating_of({MODEL: self._model_id} | self.modbus.read(CURRENT_RANGE, 1))
        return self.rating()
