"""A home-made board on the line protocol: charger, cell monitor, load and balancer in one."""

import math
import re
from collections.abc import Callable, Mapping

from chargedeck.battery.hardware.balancers import Balancer
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard, cell_mask
from chargedeck_bridge.drivers.chargedeck import (
    MAX_HOLD_S,
    PROTOCOL_VERSION,
    TICK_WRAP_MS,
    seal,
    unseal,
)
from chargedeck_bridge.drivers.framing import LineBuffer
from chargedeck_bridge.model import BalanceCommand

Reply = Mapping[str, object]
Handlers = dict[str, Callable[[list[str]], Reply]]

_MAX_REQUEST_BYTES = 64
_REQUEST_ID = re.compile(r"@\d{1,5}")
_DECIMAL = re.compile(r"\d{1,6}(\.\d{1,3})?")
_CUT_REPORTS = 3


class _RefusedError(Exception):
    """Its argument is the code of an ERR reply."""


class LineResponder:
    """The board's half of the framing: requests in, each handler's fields out."""

    def __init__(self, handlers: Handlers) -> None:
        self._handlers = handlers
        self._lines = LineBuffer(_MAX_REQUEST_BYTES)

    def receive(self, data: bytes) -> bytes:
        replies = []
        for line in self._lines.feed(data):
            words = unseal(line) or []
            if len(words) >= 2 and _REQUEST_ID.fullmatch(words[0]):
                replies.append(seal(f"#{words[0][1:]} {self._answer(words[1], words[2:])}"))
        return b"".join(replies)

    def _answer(self, verb: str, arguments: list[str]) -> str:
        if verb not in self._handlers:
            return "ERR unsupported"
        try:
            fields = self._handlers[verb](arguments)
        except _RefusedError as refusal:
            return f"ERR {refusal}"
        return "OK" + "".join([f" {k}={v}" for k, v in fields.items() if v is not None])


def _decimals(arguments: list[str], *highest: float) -> list[float]:
    if len(arguments) != len(highest) or not all(map(_DECIMAL.fullmatch, arguments)):
        raise _RefusedError("range")
    values = [float(argument) for argument in arguments]
    if any(value > limit for value, limit in zip(values, highest, strict=True)):
        raise _RefusedError("range")
    return values


def _wholes(arguments: list[str], *highest: int) -> list[int]:
    if len(arguments) != len(highest) or not all(
        argument.isdigit() and int(argument) <= limit
        for argument, limit in zip(arguments, highest, strict=True)
    ):
        raise _RefusedError("range")
    return [int(argument) for argument in arguments]


def _nominal_current_a(balancer: Balancer, cell_v: float, cell_count: int) -> float:
    """What it moves at full duty between cells a little apart."""
    voltages_v = [cell_v + 0.05] + [cell_v] * (cell_count - 1)
    return balancer.flow(voltages_v, balancer.choose(voltages_v)).current_a


class ChargedeckBoard(VirtualBoard):
    """It drives whichever balancer the bench's plant has. `bms` adds the BMS and its switches."""

    name = "chargedeck"

    def __init__(
        self,
        bench: Bench,
        *,
        model: str = "virtual-board",
        charger: bool = True,
        load: bool = True,
        bms: bool = False,
        max_voltage_v: float | None = None,
        max_current_a: float | None = None,
    ) -> None:
        super().__init__(bench)
        limits = bench.pack.limits
        self.model, self.has_charger, self.has_load, self.has_bms = model, charger, load, bms
        self.max_voltage_v = max_voltage_v or round(1.2 * limits.max_voltage_v, 1)
        self.max_current_a = max_current_a or round(2.0 * limits.max_charge_current_a, 3)
        self._has_setpoints = False
        self._cut, self._cut_reports_left = "", 0
        handlers: Handlers = {"ID": self._identify, "READ": self._read, "HOLD": self._hold}
        if charger:
            handlers |= {"SET": self._set, "TRIP": self._trip, "CHARGE": self._charge}
        if load:
            handlers["LOAD"] = self._load
        if bms:
            handlers |= {"CHG": self._charge_switch, "DSG": self._discharge_switch}
        balancer = bench.plant.balancer
        self._topology = balancer.commanded if balancer else None
        if self._topology == "passive":
            handlers |= {"BLEED": self._bleed, "REST": self._rest}
        elif self._topology:
            handlers |= {"MOVE": self._move, "REST": self._rest}
        elif balancer:
            handlers["AUTO"] = self._auto
        self._responder = LineResponder(handlers)

    def receive(self, data: bytes) -> bytes:
        return self._responder.receive(data)

    def _identify(self, _: list[str]) -> Reply:
        pack, balancer = self.bench.pack, self.bench.plant.balancer
        can = ["watchdog"]
        can += ["charge", "trips"] * self.has_charger + ["load"] * self.has_load
        can += ["bms", "switches"] * self.has_bms
        fields: dict[str, object] = {"proto": PROTOCOL_VERSION, "model": self.model}
        fields |= {"cells": pack.series, "temps": self.bench.temperature_count}
        if self.has_charger:
            fields |= {"vmax": f"{self.max_voltage_v:.3f}", "imax": f"{self.max_current_a:.3f}"}
        if self.has_load:
            fields["loadmax"] = f"{self.max_current_a:.3f}"
        if balancer:
            can.append(self._topology or "autobalance")
            current_a = _nominal_current_a(balancer, pack.profile.nominal_voltage_v, pack.series)
            fields["bali"] = f"{current_a:.3f}"
        return fields | {"can": ",".join(can)}

    def _read(self, _: list[str]) -> Reply:
        bench, plant, supply = self.bench, self.bench.plant, self.bench.supply
        fields: dict[str, object] = {
            "ms": int(plant.time_s * 1000) % TICK_WRAP_MS,
            "v": f"{bench.voltage_v():.3f}",
            "i": f"{bench.current_a():.3f}",
            "cells": ",".join([f"{v:.3f}" for v in bench.cell_voltages_v()]),
            "temps": ",".join([f"{t:.1f}" for t in bench.temperatures_c()]) or None,
        }
        if self.has_charger:
            fields["on"] = int(supply.on)
            fields["setv"], fields["seti"] = f"{supply.voltage_v:.3f}", f"{supply.current_a:.3f}"
            fields["mode"] = supply.regulation
            fields["duty"] = None if supply.duty is None else f"{supply.duty:.3f}"
        if self.has_load:
            fields["load"] = int(bench.load.on)
        if self.has_bms:
            fields["chg"] = int(bench.bms.charge_enabled)
            fields["dsg"] = int(bench.bms.discharge_enabled)
        if plant.balancer or self.has_bms:
            fields["balancing"] = cell_mask(plant.balancing_cells)
        if plant.balancer:
            fields |= self._balancer_fields()
        fields["alarms"] = ",".join(self._alarms()) or None
        return fields

    def _balancer_fields(self) -> Reply:
        plant = self.bench.plant
        fields: dict[str, object] = {"bali": f"{plant.flow.current_a:.3f}"}
        if not self._topology:
            fields["auto"] = int(plant.balancer_enabled)
        elif command := plant.balance:
            if command.bleed:
                fields["bleed"] = cell_mask(command.bleed)
            else:
                fields |= {"from": command.source or 0, "to": command.sink or 0}
            fields["balduty"] = f"{command.duty:.3f}"
        return fields

    def _alarms(self) -> list[str]:
        supply = self.bench.supply
        if self.has_charger and supply.tripped:
            self._cut_off(f"over{supply.tripped}_trip")
            supply.tripped = None
        alarms = sorted(t.replace("-", "_") for t in self.bench.bms.trips) if self.has_bms else []
        if self._cut_reports_left:
            self._cut_reports_left -= 1
            alarms.append(self._cut)
        return alarms

    def _cut_off(self, reason: str) -> None:
        bench = self.bench
        self._cut, self._cut_reports_left = reason, _CUT_REPORTS
        bench.supply.on &= not self.has_charger
        bench.load.on &= not self.has_load
        if self._topology:
            bench.plant.balance = None

    def _on_silence(self) -> None:
        bench = self.bench
        if (
            (self.has_charger and bench.supply.on)
            or (self.has_load and bench.load.on)
            or (self._topology and bench.plant.balance)
        ):
            self._cut_off("watchdog_cut")

    def _require_hold(self) -> None:
        if self.bench.watchdog is None:
            raise _RefusedError("hold")

    def _hold(self, arguments: list[str]) -> Reply:
        [hold_s] = _decimals(arguments, MAX_HOLD_S)
        self.bench.watchdog = (self.bench.clock() + hold_s, self._on_silence)
        return {}

    def _set(self, arguments: list[str]) -> Reply:
        supply = self.bench.supply
        supply.voltage_v, supply.current_a = _decimals(
            arguments, self.max_voltage_v, self.max_current_a
        )
        self._has_setpoints = True
        return {"setv": f"{supply.voltage_v:.3f}", "seti": f"{supply.current_a:.3f}"}

    def _trip(self, arguments: list[str]) -> Reply:
        supply = self.bench.supply
        supply.trip_voltage_v, supply.trip_current_a = _decimals(arguments, math.inf, math.inf)
        return {"tripv": f"{supply.trip_voltage_v:.3f}", "tripi": f"{supply.trip_current_a:.3f}"}

    def _charge(self, arguments: list[str]) -> Reply:
        [on] = _wholes(arguments, 1)
        if on:
            self._require_hold()
            if not self._has_setpoints:
                raise _RefusedError("setpoints")
        self.bench.supply.switch(bool(on))
        return {}

    def _load(self, arguments: list[str]) -> Reply:
        [on] = _wholes(arguments[:1], 1)
        current_a = _decimals(arguments[1:], self.max_current_a)[0] if arguments[1:] else None
        if on:
            self._require_hold()
        self.bench.load.on, self.bench.load.current_a = bool(on), current_a
        return {}

    def _charge_switch(self, arguments: list[str]) -> Reply:
        self.bench.bms.charge_allowed = bool(_wholes(arguments, 1)[0])
        return {}

    def _discharge_switch(self, arguments: list[str]) -> Reply:
        self.bench.bms.discharge_allowed = bool(_wholes(arguments, 1)[0])
        return {}

    def _auto(self, arguments: list[str]) -> Reply:
        self.bench.plant.balancer_enabled = bool(_wholes(arguments, 1)[0])
        return {}

    def _bleed(self, arguments: list[str]) -> Reply:
        count = self.bench.pack.series
        [mask], [duty] = _wholes(arguments[:1], (1 << count) - 1), _decimals(arguments[1:], 1.0)
        if not mask:
            raise _RefusedError("range")
        self._require_hold()
        cells = tuple(cell for cell in range(1, count + 1) if mask >> (cell - 1) & 1)
        self.bench.plant.balance = BalanceCommand(bleed=cells, duty=duty)
        return {}

    def _move(self, arguments: list[str]) -> Reply:
        count = self.bench.pack.series
        [source, sink], [duty] = _wholes(arguments[:2], count, count), _decimals(arguments[2:], 1.0)
        shape = f"{'cell' if source else 'pack'}-to-{'cell' if sink else 'pack'}"
        if source == sink or shape != self._topology:
            raise _RefusedError("range")
        self._require_hold()
        self.bench.plant.balance = BalanceCommand(
            source=source or None, sink=sink or None, duty=duty
        )
        return {}

    def _rest(self, _: list[str]) -> Reply:
        self.bench.plant.balance = None
        return {}
