"""Plays a measured log through a read-only board on the line protocol."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from chargedeck.battery.columns import Array, Columns, Flag, cell_voltage_names
from chargedeck.errors import InvalidInputError
from chargedeck.simulator.boards.base import Board
from chargedeck.simulator.boards.chargedeck import LineResponder, Reply
from chargedeck.simulator.bridge_file import Table, check_speed
from chargedeck_bridge.drivers.chargedeck import PROTOCOL_VERSION, TICK_WRAP_MS
from chargedeck_bridge.model import MAX_CELLS, MAX_TEMPERATURES

_SHORTEST_INTERVAL_S = 0.02
# One poll moves the log on by at most this many intervals, however late it comes.
_LONGEST_STEP = 1.5
_TIMEOUT_S = 30.0


class ReplayBoard(Board):
    """The log starts at the first poll and waits whenever polls are late, so nothing is skipped.

    A poll gives the newest row that is due, or a point between two rows if none is. Where it
    passes several, the current is their mean, which keeps the charge. After the last row the
    battery rests at that row's voltages.
    """

    name = "chargedeck"

    def __init__(
        self, columns: Columns, speed: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        check_speed(speed)
        if len(columns["time_s"]) < 2 or columns["time_s"][-1] <= columns["time_s"][0]:
            raise InvalidInputError("a log to replay needs at least two rows, at different times")
        self.speed = speed
        self._clock = clock
        self._columns = columns
        self._times_s = columns["time_s"] - columns["time_s"][0]
        self.duration_s = float(self._times_s[-1])
        steps_s = np.diff(self._times_s)
        period_s = float(np.median(steps_s[steps_s > 0]))
        self.interval_s = round(min(max(period_s / speed, _SHORTEST_INTERVAL_S), 1.0), 3)
        current_a = np.nan_to_num(columns["current_a"])
        self._charge_as = np.cumsum(np.append(0.0, (current_a[1:] + current_a[:-1]) / 2 * steps_s))
        flags = np.nan_to_num(columns.get("flags", np.zeros(1))).astype(np.int64)
        # The last row before each gap.
        self._gap_rows = np.flatnonzero(flags[1:] & int(Flag.AFTER_GAP))
        self._cells = [columns[name] for name in cell_voltage_names(columns)[:MAX_CELLS]]
        probes = (f"temperature_{number}_c" for number in range(1, MAX_TEMPERATURES + 1))
        names = [name for name in probes if name in columns] or ["temperature_c"]
        self._probes = [columns[name] for name in names if name in columns]

        # How far the log may have played, and how far it has.
        self._due_s = self.position_s = 0.0
        self._row = 0
        self._polled_at: float | None = None
        self._responder = LineResponder({"ID": self._identify, "READ": self._read})

    @property
    def finished(self) -> bool:
        return self.position_s >= self.duration_s

    def receive(self, data: bytes) -> bytes:
        return self._responder.receive(data)

    def driver_options(self) -> dict[str, Any]:
        # A reply that came late would otherwise be dropped, and its rows with it.
        return {"timeout_s": _TIMEOUT_S}

    def station_table(self, station_id: str, port: str) -> Table:
        """Its station in the bridge's file: read-only, and timed by the board's own clock."""
        return {
            "id": station_id,
            "simulated": True,
            "speed": self.speed,
            "interval_s": self.interval_s,
            "clock": "device",
            "device": [{"driver": self.name, "port": port, **self.driver_options()}],
        }

    def _identify(self, _: list[str]) -> Reply:
        return {
            "proto": PROTOCOL_VERSION,
            "model": "replayed-log",
            "cells": len(self._cells),
            "temps": len(self._probes),
        }

    def _read(self, _: list[str]) -> Reply:
        from_s, from_row = self.position_s, self._row
        self._advance()
        current_a = self._value(self._columns["current_a"])
        if self.position_s > self.duration_s:
            current_a = 0.0
        elif self._row > from_row + 1 and self.position_s > from_s and math.isfinite(current_a):
            moved_as = self._charge_as[self._row] - self._charge_at(from_s, from_row)
            current_a = float(moved_as) / (self.position_s - from_s)
        soc = self._columns.get("bms_soc_percent")
        return {
            "ms": round(self.position_s * 1000) % TICK_WRAP_MS,
            "v": _text(self._value(self._columns["voltage_v"]), 6) or None,
            "i": _text(current_a, 9) or None,
            "cells": ",".join(_text(self._value(cell), 5) for cell in self._cells) or None,
            "temps": ",".join(_text(self._value(probe), 2) for probe in self._probes) or None,
            "soc": None if soc is None else _text(self._value(soc), 2) or None,
        }

    def _advance(self) -> None:
        now, times_s = self._clock(), self._times_s
        if self._polled_at is None:
            self._polled_at = now
            return
        self._due_s += min(now - self._polled_at, _LONGEST_STEP * self.interval_s) * self.speed
        self._polled_at = now
        row = int(np.searchsorted(times_s, self._due_s, side="right")) - 1
        gaps = self._gap_rows[np.searchsorted(self._gap_rows, self._row) :]
        if len(gaps) and gaps[0] == self._row:
            # Nothing was measured in a gap, so none of it is played.
            row = self._row + 1
            self._due_s = float(times_s[row])
        elif len(gaps):
            row = min(row, int(gaps[0]))
        self.position_s = float(times_s[row]) if row > self._row else self._due_s
        self._row = row

    def _value(self, column: Array) -> float:
        row, times_s = self._row, self._times_s
        if row + 1 == len(times_s) or self.position_s == times_s[row]:
            return float(column[row])
        share = (self.position_s - times_s[row]) / (times_s[row + 1] - times_s[row])
        return float(column[row] + share * (column[row + 1] - column[row]))

    def _charge_at(self, time_s: float, row: int) -> float:
        around = slice(row, row + 2)
        return float(np.interp(time_s, self._times_s[around], self._charge_as[around]))


def _text(value: float, places: int) -> str:
    """Empty for a missing value."""
    return f"{value:.{places}f}".rstrip("0").rstrip(".") if math.isfinite(value) else ""
