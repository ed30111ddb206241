"""Virtual boards that talk unasked: a Victron shunt, a cheali charger and a home-made sketch."""

import json
from collections.abc import Mapping
from typing import Any

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard
from chargedeck.simulator.boards.framed import pick_model
from chargedeck_bridge.drivers import cheali

_CHEALI_CHARGE = 1
_CHEALI_DISCHARGE = 4


class Talker(VirtualBoard):
    stream_interval_s: float | None = 1.0

    def receive(self, data: bytes) -> bytes:
        return b""


class VeDirectBoard(Talker):
    name = "vedirect"

    def stream(self) -> bytes:
        bench, trips = self.bench, self.bench.bms.trips
        voltage_v, current_a = bench.voltage_v(), bench.current_a()
        reasons = (
            ("cell-undervoltage" in trips)
            | ("cell-overvoltage" in trips) << 1
            | ("charge-undertemperature" in trips) << 5
            | ("overtemperature" in trips) << 6
        )
        live = {
            "PID": "0xA389",
            "V": round(voltage_v * 1000),
            "T": round(probes_c[0]) if (probes_c := bench.temperatures_c()) else "---",
            "I": round(current_a * 1000),
            "P": round(voltage_v * current_a),
            "SOC": round(bench.plant.soc_percent * 10),
            "Alarm": "ON" if reasons else "OFF",
            "AR": reasons,
            "BMV": "Virtual SmartShunt",
            "FW": "0414",
        }
        return _block(live) + _block({"H1": 0, "H6": -round(bench.plant.discharged_ah * 1000)})


def _block(fields: Mapping[str, object]) -> bytes:
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
    body = f"{text}\r\nChecksum\t".encode()
    return body + bytes([-sum(body) & 0xFF])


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
        program = self.program or (_CHEALI_DISCHARGE if current_a < 0 else _CHEALI_CHARGE)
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


class LinesBoard(Talker):
    """A sketch that prints in one of three styles, with chatter and a wrapping `millis()`."""

    name = "lines"

    def __init__(self, bench: Bench, style: str = "separated", first_tick_ms: int = 0) -> None:
        super().__init__(bench)
        self._format = pick_model({"separated": _separated, "pairs": _pairs, "json": _json}, style)
        self._style = style
        self._first_tick_ms = first_tick_ms
        self._tick_ms = -1

    def driver_options(self) -> dict[str, Any]:
        return {"columns": list(self._values())} if self._style == "separated" else {}

    def stream(self) -> bytes:
        # Printing takes time, even on a bench that stands still.
        self._tick_ms = max(self._tick_ms + 1, round(self.bench.plant.time_s * 1000))
        chatter = f"Measuring {self.bench.pack.series} cells"
        return f"{chatter}\r\n{self._format(self._values())}\r\n".encode()

    def _values(self) -> dict[str, float]:
        bench = self.bench
        return {
            "tick_ms": (self._first_tick_ms + self._tick_ms) % 2**32,
            "voltage_v": round(bench.voltage_v(), 3),
            "current_ma": round(bench.current_a() * 1000),
            **{f"cell_{n}_mv": round(v * 1000) for n, v in enumerate(bench.cell_voltages_v(), 1)},
            **{f"temperature_{n}_c": round(c, 1) for n, c in enumerate(bench.temperatures_c(), 1)},
        }


def _separated(values: dict[str, float]) -> str:
    return ",".join(map(str, values.values()))


def _json(values: dict[str, float]) -> str:
    return json.dumps(values)


def _pairs(values: dict[str, float]) -> str:
    return " ".join(f"{name}:{value}" for name, value in values.items())
