"""Victron battery monitors and solar chargers in VE.Direct text mode."""

import re

from chargedeck_bridge.drivers.framing import named_bits, printable
from chargedeck_bridge.drivers.listener import Listener
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

ALARM_WORDS = tuple(
    f"{alarm} warning"
    for alarm in (
        *("low voltage", "high voltage", "low state of charge", "low auxiliary voltage"),
        *("high auxiliary voltage", "low temperature", "high temperature", "midpoint deviation"),
    )
)
MAX_BLOCK_BYTES = 2048

# The byte after the label can be anything, a line break or a colon too.
_BLOCK_END = re.compile(rb"\r\nChecksum\t.", re.DOTALL)
_HEX_MESSAGE = re.compile(rb":[0-9A-Fa-f]+\n")
_INTEGER = re.compile(r"-?[0-9]{1,9}")

Block = dict[str, str]


class BlockBuffer:
    """The blocks whose checksum holds."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Block]:
        stream, blocks, start = self.pending + data, [], 0
        for end in _BLOCK_END.finditer(stream):
            text = _HEX_MESSAGE.sub(b"", stream[start : end.end() - 1])
            start = end.end()
            # Whatever precedes the first field is noise, or the end of a torn block.
            first = text.rfind(b"\r\nPID\t")
            text = text[first if first >= 0 else text.find(b"\r\n") :]
            if (sum(text) + stream[start - 1]) % 256 == 0:
                fields = (line.partition(b"\t") for line in text.split(b"\r\n")[1:-1])
                blocks.append({printable(label): printable(value) for label, _, value in fields})
        self.pending = stream[start:][-MAX_BLOCK_BYTES:]
        return blocks


def decode(block: Block) -> Reading | None:
    """None for a history block. A value of `---` is unknown."""

    def number(label: str, per_unit: int = 1) -> float | None:
        text = block.get(label, "")
        return int(text) / per_unit if _INTEGER.fullmatch(text) else None

    if "V" not in block:
        return None
    alarms = named_bits(int(number("AR") or 0), ALARM_WORDS)
    if not alarms and block.get("Alarm", "").upper() == "ON":
        alarms = ("monitor alarm warning",)
    if error := number("ERR"):
        alarms += (f"charger error {error:g}",)
    probe_c = number("T")
    return Reading(
        voltage_v=number("V", 1000),
        current_a=number("I", 1000),
        soc_percent=number("SOC", 10),
        temperatures_c=None if probe_c is None else (probe_c,),
        alarms=alarms,
    )


class VeDirectDriver(Listener):
    name = "vedirect"
    bauds = (19200,)

    def prepare(self) -> None:
        self._blocks = BlockBuffer()
        self._block: Block = {}
        self._fresh: Reading | None = None

    def absorb(self, data: bytes) -> None:
        for block in self._blocks.feed(data):
            if reading := decode(block):
                self._block, self._fresh = block, reading

    def lose_track(self) -> None:
        self._blocks = BlockBuffer()

    def take(self) -> Reading | None:
        fresh, self._fresh = self._fresh, None
        return fresh

    def describe(self, reading: Reading) -> DeviceInfo:
        block = self._block
        model = block.get("BMV") or f"VE.Direct device {block.get('PID', '')}".strip()
        firmware = re.fullmatch(r"0?(\d+)(\d\d)", block.get("FW", ""))
        return DeviceInfo(
            driver=self.name,
            model=f"BMV-{model}" if model[0].isdigit() else model,
            serial=block.get("SER#"),
            firmware=".".join(firmware.groups()) if firmware else block.get("FW"),
            capabilities=Capabilities(temperature_count=len(reading.temperatures_c or ())),
        )
