"""A virtual hobby charger with the cheali firmware."""

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import Talker
from chargedeck_bridge.drivers import cheali

_CHARGE = 1
_DISCHARGE = 4


class ChealiBoard(Talker):
    """It reports what the bench does: a charge or a discharge, unless `program` says otherwise."""

    name = "cheali"
    stream_interval_s = 0.8

    def __init__(self, bench: Bench, program: int | None = None) -> None:
        super().__init__(bench)
        self.program = program

    def stream(self) -> bytes:
        bench, plant = self.bench, self.bench.plant
        voltage_v, current_a = bench.voltage_v(), bench.current_a()
        program = self.program or (_DISCHARGE if current_a < 0 else _CHARGE)
        slots = 6 if bench.pack.series <= 6 else 8
        measurements = (
            voltage_v * 1000,
            abs(current_a) * 1000,
            (plant.charged_ah + plant.discharged_ah) * 1000,
            voltage_v * abs(current_a) * 100,
            0,
            max(bench.temperatures_c(), default=0) * 100,
            3000,
            15000,
            # Open balance inputs float a little above zero.
            *([cell_v * 1000 for cell_v in bench.cell_voltages_v()] + [40] * slots)[:slots],
            *[0] * (slots + 2),
            min(plant.soc_percent, 99),
            0,
        )
        fields = "".join(f"{min(max(round(value), 0), 0xFFFF)};" for value in measurements)
        text = f"$1;{program};{plant.time_s:.1f};{fields}".encode()
        return b"%s%d\r\n" % (text, cheali.checksum(text))
