"""RDTech DPS and DPH converter modules, over Modbus RTU."""

from chargedeck_bridge.drivers.modbus import Registers
from chargedeck_bridge.drivers.modbus_supply import Layout, ModbusSupply, decode_supply
from chargedeck_bridge.drivers.supply import Rating
from chargedeck_bridge.errors import NoReplyError
from chargedeck_bridge.model import DeviceInfo, Reading

LAYOUT = Layout(setpoints=0, trip=7, on_at_power_up=0x57)
MODEL = 11
FIRMWARE = 12

RATINGS = {
    3005: Rating("DPS3005", 30, 5, 100, 1000),
    5005: Rating("DPS5005", 50, 5, 100, 1000),
    5205: Rating("DPH5005", 50, 5, 100, 1000),
    8005: Rating("DPS8005", 80, 5, 100, 1000),
    5015: Rating("DPS5015", 50, 15, 100, 100),
    5020: Rating("DPS5020", 50, 20, 100, 100),
}
_EVERYTHING = (0, 13)
_METERS = (2, 2)


def rating_of(registers: Registers) -> Rating | None:
    rating = RATINGS.get(registers[MODEL])
    # A Riden that delivers 5.005 A shows a DPS model id here, but its own id in register 0.
    if rating and registers[0] <= 1.1 * rating.max_voltage_v * rating.per_volt:
        return rating
    return None


def decode_meters(registers: Registers) -> Reading:
    """The meters of an unidentified module. Current is given only where no model would differ."""
    counts = registers[3]
    currents_a = {
        counts / rating.per_amp
        for rating in RATINGS.values()
        if counts <= 1.1 * rating.max_current_a * rating.per_amp
    }
    return Reading(
        voltage_v=registers[2] / 100, current_a=currents_a.pop() if len(currents_a) == 1 else None
    )


class DpsDriver(ModbusSupply):
    name = "dps"
    bauds = (9600, 19200, 4800, 2400)
    reads_unidentified = True
    # A write is acknowledged after up to half a second.
    default_timeout_s = 1.0
    layout = LAYOUT

    def recognise(self) -> tuple[Rating, DeviceInfo]:
        registers = self.modbus.read(*_EVERYTHING)
        rating = rating_of(registers)
        if rating is None:
            raise self.unknown_model(registers[MODEL])
        self.read_settings()
        return rating, DeviceInfo(
            driver=self.name,
            model=rating.name,
            firmware=f"{registers[FIRMWARE] / 10:.1f}",
            capabilities=rating.capabilities(trips=True),
        )

    def read(self) -> Reading:
        try:
            registers = self.modbus.read(*_EVERYTHING)
        except NoReplyError:
            if self._rating:
                raise
            return decode_meters(self.modbus.read(*_METERS))
        rating = rating_of(registers)
        if rating is None or self._rating not in (None, rating):
            self._rating = None
            raise self.unknown_model(registers[MODEL])
        return decode_supply(registers | self.settings, LAYOUT, rating)
