"""A virtual home-made sketch that prints its readings."""

import json
from typing import Any

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import Talker, pick_model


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
