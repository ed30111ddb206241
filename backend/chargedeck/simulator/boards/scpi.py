"""A virtual Owon or Rigol supply. Channel 1 is wired to the bench; the others stay idle."""

import re

from chargedeck.battery.hardware.supply import Supply
from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.base import VirtualBoard, pick_model
from chargedeck_bridge.drivers.framing import LineBuffer

_IDENTITIES = {
    "SPE3103": "OWON,SPE3103,VIRTUAL,FV:V1.0.0",
    "DP711": "RIGOL TECHNOLOGIES,DP711,VIRTUAL,00.01.00",
    "DP832": "RIGOL TECHNOLOGIES,DP832,VIRTUAL,00.01.00",
}
_OWON_LEVELS = {
    "VOLT": "voltage_v",
    "CURR": "current_a",
    "VOLT:LIM": "trip_voltage_v",
    "CURR:LIM": "trip_current_a",
}
_RIGOL_LEVELS = {
    "SOUR:VOLT": "voltage_v",
    "SOUR:CURR": "current_a",
    "OUTP:OVP:VAL": "trip_voltage_v",
    "OUTP:OCP:VAL": "trip_current_a",
}
_HIGHEST = {"voltage_v": 32.0, "current_a": 10.0, "trip_voltage_v": 33.0, "trip_current_a": 10.2}
_FLAGS = {"ON": True, "1": True, "OFF": False, "0": False}
# The optional letters of the long forms.
_LONG_FORM = re.compile(
    r"(?<=VOLT)AGE|(?<=CURR)ENT|(?<=MEAS)URE|(?<=OUTP)UT|(?<=LIM)IT|(?<=SOUR)CE"
)
_CHANNEL = re.compile(r"(?<=SOUR)(\d)|(?<= )CH(\d),?")


class ScpiBoard(VirtualBoard):
    name = "scpi"

    def __init__(self, bench: Bench, model: str = "SPE3103") -> None:
        super().__init__(bench)
        self.identity = pick_model(_IDENTITIES, model)
        self._rigol = self.identity.startswith("RIGOL")
        self._lines = LineBuffer()
        self.channels = {"1": bench.supply, "2": Supply(), "3": Supply()}
        # A Rigol's enable switches. The bench's trips act whatever they say.
        self.armed = {"OUTP:OVP": False, "OUTP:OCP:STAT": False}

    def receive(self, data: bytes) -> bytes:
        replies = (self._answer(line.decode("latin-1")) for line in self._lines.feed(data))
        return b"".join(f"{reply}\n".encode() for reply in replies if reply)

    def _answer(self, line: str) -> str | None:
        line = _LONG_FORM.sub("", line.strip().upper().removeprefix(":"))
        channel = _CHANNEL.search(line)
        supply = self.channels.get(channel[1] or channel[2] if channel else "1")
        header, _, argument = _CHANNEL.sub("", line).partition(" ")
        if supply is None:
            return None
        if header.endswith("?"):
            reply = self._queries(supply).get(header[:-1])
            return reply or (None if self._rigol else "ERR")
        level = self._levels().get(header)
        if level and re.fullmatch(r"\d{1,3}(\.\d*)?", argument, re.ASCII):
            if float(argument) <= _HIGHEST[level]:
                setattr(supply, level, float(argument))
        elif header == "OUTP" and argument in _FLAGS:
            supply.switch(_FLAGS[argument])
        elif header in self.armed and argument in _FLAGS:
            self.armed[header] = _FLAGS[argument]
        return None

    def _levels(self) -> dict[str, str]:
        return _RIGOL_LEVELS if self._rigol else _OWON_LEVELS

    def _queries(self, supply: Supply) -> dict[str, str]:
        wired = supply is self.bench.supply
        voltage_v = self.bench.supply_voltage_v() if wired else 0.0
        current_a = self.bench.supply_current_a() if wired else 0.0
        meters = f"{voltage_v:.3f},{current_a:.3f},{voltage_v * current_a:.3f}"
        tripped = (supply.tripped == "voltage", supply.tripped == "current", False)
        replies = {
            "*IDN": self.identity,
            "OUTP": _on_off(supply.on),
            "MEAS:VOLT": f"{voltage_v:.3f}",
            "MEAS:CURR": f"{current_a:.3f}",
            **{
                header: f"{min(getattr(supply, level), _HIGHEST[level]):.3f}"
                for header, level in self._levels().items()
            },
        }
        if self._rigol:
            return replies | {
                "MEAS:ALL": meters,
                "OUTP:MODE": (supply.regulation or "ur").upper(),
                "OUTP:OVP:QUES": "YES" if tripped[0] else "NO",
                "OUTP:OCP:QUES": "YES" if tripped[1] else "NO",
                **{header: _on_off(on) for header, on in self.armed.items()},
            }
        mode = 3 if supply.tripped else (None, "cv", "cc").index(supply.regulation)
        return replies | {
            "MEAS:ALL": meters.rpartition(",")[0],
            "MEAS:ALL:INFO": f"{meters},{','.join(map(_on_off, tripped))},{mode}",
        }


def _on_off(on: bool) -> str:
    return "ON" if on else "OFF"
