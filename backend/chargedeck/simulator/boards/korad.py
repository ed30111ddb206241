"""A virtual supply of the Korad KA3005P family, with its quirks."""

import re

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard
from chargedeck_bridge.drivers import korad

_COMMAND = re.compile(
    rb"\*IDN\?|STATUS\?|[VI](?:SET|OUT)1\?|[VI]SET1:[0-9.]{1,8}|(?<![VI])OUT[01]|O[CV]P[01]"
)
_LONGEST_COMMAND = 14
_HIGHEST = {"voltage_v": (31.0, 2), "current_a": (5.1, 3)}
_BEEPER_BIT = 0x10


class KoradBoard(VirtualBoard):
    name = "korad"

    def __init__(self, bench: Bench, identity: str = "KORAD KA3005P V4.2") -> None:
        super().__init__(bench)
        self.identity = identity.encode("latin-1")
        self.ocp = False
        self._pending = b""
        self._sixth_byte = b""
        # A setting has no terminator, so it holds at once and is undone if more digits follow.
        self._undo: tuple[str, float] | None = None

    def receive(self, data: bytes) -> bytes:
        supply = self.bench.supply
        if self.ocp and supply.regulation == "cc":
            supply.switch(False)
        stream, replies, used = self._pending + data, b"", 0
        undo, self._undo = self._undo, None
        if undo and re.match(rb"[0-9.]", data):
            setattr(supply, *undo)
        elif undo:
            stream = data
        for match in _COMMAND.finditer(stream):
            command, used = match[0].decode(), match.end()
            if ":" not in command:
                replies += self._answer(command)
                continue
            setting = "voltage_v" if command[0] == "V" else "current_a"
            if used == len(stream):
                self._undo, used = (setting, getattr(supply, setting)), match.start()
            highest, decimals = _HIGHEST[setting]
            text = command[6:]
            if re.fullmatch(rf"\d+\.?\d{{0,{decimals}}}", text) and float(text) <= highest:
                setattr(supply, setting, float(text))
        self._pending = stream[used:][-_LONGEST_COMMAND:]
        return replies

    def _answer(self, command: str) -> bytes:
        bench, supply = self.bench, self.bench.supply
        match command:
            case "*IDN?":
                self._sixth_byte = self.identity[5:6]
                return self.identity
            case "VSET1?":
                return b"%05.2f" % supply.voltage_v
            case "VOUT1?":
                return b"%05.2f" % bench.supply_voltage_v()
            case "ISET1?":
                return b"%.3f" % supply.current_a + self._sixth_byte
            case "IOUT1?":
                return b"%.3f" % bench.supply_current_a()
            case "STATUS?":
                mode = korad.CV_BIT if supply.regulation != "cc" else 0
                return bytes([_BEEPER_BIT | mode | korad.OUTPUT_BIT * supply.on])
            case "OUT0" | "OUT1":
                supply.switch(command == "OUT1")
            case "OCP0" | "OCP1":
                self.ocp = command == "OCP1"
        return b""
