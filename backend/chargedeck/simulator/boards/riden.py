"""A virtual Riden RD60xx, with the battery on its battery terminal."""

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import pick_model
from chargedeck.simulator.boards.modbus import ModbusSupplyBoard
from chargedeck_bridge.drivers import riden
from chargedeck_bridge.drivers.supply import Rating

# Stated apart from the driver's table, so that a wrong scale in either shows up in tests.
_MODELS = {
    "RD6006": (60062, 6, 100, 1000),
    "RD6006P": (60065, 6, 1000, 10000),
    "RD6012": (60121, 12, 100, 100),
    "RD6012P": (60125, 6, 1000, 10000),
    "RD6018": (60181, 18, 100, 100),
    "RD6024": (60241, 24, 100, 100),
    "RD6030": (60301, 30, 100, 100),
}
_NO_PROBE_C = -191


class RidenBoard(ModbusSupplyBoard):
    name = "riden"
    layout = riden.LAYOUT
    max_count = 64

    def __init__(
        self, bench: Bench, model: str = "RD6006", address: int = 1, probe: bool = True
    ) -> None:
        self.model_id, *scales = pick_model(_MODELS, model)
        amps, per_volt, per_amp = scales
        super().__init__(bench, Rating(model, 60, amps, per_volt, per_amp), address)
        self.probe = probe

    def write(self, register: int, value: int) -> None:
        super().write(register, value)
        if register == riden.CURRENT_RANGE and self.rating.name == "RD6012P":
            self.rating = Rating("RD6012P", 60, 12 if value else 6, 1000, 1000 if value else 10000)

    def own_registers(self, voltage_v: float, current_a: float) -> dict[int, float]:
        bench = self.bench
        probes_c = bench.temperatures_c() if self.probe else []
        probe_c = round(probes_c[0]) if probes_c else _NO_PROBE_C
        counters = {
            12: voltage_v * current_a * self.rating.per_volt,
            38: bench.plant.charged_ah * 1000,
        }
        registers: dict[int, float] = {
            **dict(enumerate((self.model_id, 0, self.address or 0, 140, 0, 30, 0, 86))),
            14: 6800,
            # A series diode hides the battery from the supply.
            riden.BATTERY_MODE: not bench.supply.diode_drop_v,
            riden.BATTERY_VOLTAGE: 0 if bench.supply.diode_drop_v else bench.voltage_v() * 100,
            riden.PROBE_SIGN: probe_c < 0,
            riden.PROBE: abs(probe_c),
        }
        for high, value in counters.items():
            registers[high], registers[high + 1] = divmod(round(value), 0x10000)
        return registers
