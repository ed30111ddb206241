"""A virtual JK active balancer. It picks its cells anew at each request."""

from chargedeck.battery.hardware.balancers import CellToCell
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.framed import FramedBoard, signed, unsigned, words
from chargedeck_bridge.drivers import jk_balancer
from chargedeck_bridge.model import BalanceCommand

_START_SPREAD_V = 0.01
_LIMIT_A = 1.0


class JkBalancerBoard(FramedBoard):
    name = "jk-balancer"

    def __init__(self, bench: Bench, address: int = 1) -> None:
        super().__init__(bench, jk_balancer.fixed_framing(b"\x55\xaa", 7), address)
        bench.plant.balancer = bench.plant.balancer or CellToCell()
        self.enabled = True

    def answer(self, request: bytes) -> bytes:
        if request[2] != self.address:
            return b""
        if request[3] == jk_balancer.SWITCH:
            if (value := int.from_bytes(request[4:6])) <= 1:
                self.enabled = bool(value)
            self.bench.plant.balance = None
            data = unsigned(self.enabled)
        elif request[3] == jk_balancer.STATUS:
            data = self._status()
        else:
            return b""
        return jk_balancer.sealed(b"\xeb\x90" + request[2:4] + data.ljust(69, b"\0"))

    def _status(self) -> bytes:
        bench, plant = self.bench, self.bench.plant
        cells_v = bench.cell_voltages_v()[: jk_balancer.SLOTS]
        highest, lowest = cells_v.index(max(cells_v)), cells_v.index(min(cells_v))
        spread_v = cells_v[highest] - cells_v[lowest]
        working = self.enabled and spread_v > _START_SPREAD_V
        plant.balance = BalanceCommand(source=highest + 1, sink=lowest + 1) if working else None
        return (
            unsigned(bench.voltage_v() * 100)
            + unsigned(sum(cells_v) / len(cells_v) * 1000)
            # Real units always set the first alarm bit.
            + bytes([len(cells_v), highest, lowest, 3 * working, 1])
            + words((spread_v, plant.flow.current_a * working, _START_SPREAD_V, _LIMIT_A), 1000)
            + bytes([self.enabled, len(cells_v)])
            + words(cells_v, 1000).ljust(2 * jk_balancer.SLOTS, b"\0")
            + signed(max(bench.temperatures_c(), default=plant.temperature_c) * 10)
        )
