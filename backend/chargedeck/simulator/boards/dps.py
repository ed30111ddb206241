"""A virtual RDTech DPS module."""

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import pick_model
from chargedeck.simulator.boards.modbus import ModbusSupplyBoard
from chargedeck_bridge.drivers import dps


class DpsBoard(ModbusSupplyBoard):
    name = "dps"
    layout = dps.LAYOUT
    max_count = 32

    def __init__(self, bench: Bench, model: str = "DPS5005", address: int = 1) -> None:
        ids = {rating.name: model_id for model_id, rating in dps.RATINGS.items()}
        self.model_id = pick_model(ids, model)
        super().__init__(bench, dps.RATINGS[self.model_id], address)

    def own_registers(self, voltage_v: float, current_a: float) -> dict[int, float]:
        return {
            4: round(voltage_v * current_a * 100) % 0x10000,
            5: (self.rating.max_voltage_v + 5) * 100,
            dps.MODEL: self.model_id,
            dps.FIRMWARE: 17,
        }
