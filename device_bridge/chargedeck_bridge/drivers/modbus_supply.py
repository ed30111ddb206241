"""The register layout that Riden and DPS supplies share, each at its own place."""

from typing import ClassVar, NamedTuple

from chargedeck_bridge.drivers.modbus import ModbusClient, Registers
from chargedeck_bridge.drivers.supply import Rating, Supply
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.model import Reading

# The live preset's over-voltage trip; its over-current trip follows.
TRIPS = 0x52
_TRIP_WORDS = {1: "overvoltage trip", 2: "overcurrent trip", 3: "overpower trip"}


class Layout(NamedTuple):
    """Register numbers."""

    # Set voltage, set current, measured voltage and measured current follow each other.
    setpoints: int
    # The trip state, CC flag and output switch follow each other.
    trip: int
    on_at_power_up: int

    @property
    def output(self) -> int:
        return self.trip + 2


def scaled(registers: Registers, number: int, per_unit: int) -> float | None:
    return registers[number] / per_unit if number in registers else None


def decode_supply(registers: Registers, layout: Layout, rating: Rating) -> Reading:
    """Whatever the given registers tell; the rest is None."""
    reading = Reading(
        set_voltage_v=scaled(registers, layout.setpoints, rating.per_volt),
        set_current_a=scaled(registers, layout.setpoints + 1, rating.per_amp),
        voltage_v=scaled(registers, layout.setpoints + 2, rating.per_volt),
        current_a=scaled(registers, layout.setpoints + 3, rating.per_amp),
    )
    if layout.output in registers:
        reading.output_on = registers[layout.output] != 0
    if reading.output_on and layout.trip + 1 in registers:
        reading.regulation = "cc" if registers[layout.trip + 1] else "cv"
    if trip := registers.get(layout.trip):
        reading.alarms = (_TRIP_WORDS.get(trip, f"trip {trip}"),)
    if registers.get(layout.on_at_power_up):
        reading.alarms += ("output switches on at power-up warning",)
    return reading


class ModbusSupply(Supply[Rating]):
    layout: ClassVar[Layout]
    option_names = frozenset({"address"})
    addressed = True

    def prepare(self) -> None:
        self.address = self.whole_option("address", 1, 1, 255)
        self.modbus = ModbusClient(self, self.address)
        # Settings that are read once, at identification.
        self.settings: Registers = {}

    def read_settings(self) -> None:
        try:
            self.settings = self.modbus.read(self.layout.on_at_power_up, 1)
        except DeviceError:
            self.settings = {}

    def rating_now(self) -> Rating:
        """The scales that hold for a write at this moment."""
        return self.rating()

    def set_setpoints(self, voltage_v: float, current_a: float) -> None:
        counts = self.rating_now().setpoint_counts(voltage_v, current_a)
        self.modbus.write(self.layout.setpoints, *counts)

    def set_trips(self, voltage_v: float, current_a: float) -> None:
        counts = self.rating_now().trip_counts(voltage_v, current_a)
        self.modbus.write(TRIPS, *counts)
        held = self.modbus.read(TRIPS, 2)
        self.confirm("trips", counts, (held[TRIPS], held[TRIPS + 1]))

    def set_output(self, on: bool) -> None:
        self.rating()
        self.modbus.write(self.layout.output, int(on))
