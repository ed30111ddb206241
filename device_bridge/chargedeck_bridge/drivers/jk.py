"""JK (Jikong) BMS boards on their UART or "GPS" port: `4E 57` frames of tagged values."""

import re
from typing import NamedTuple

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel, first_answered
from chargedeck_bridge.drivers.framing import FrameBuffer, Framing, named_bits, printable
from chargedeck_bridge.errors import DeviceError, NoReplyError
from chargedeck_bridge.model import Capabilities, DeviceInfo, Reading

WAKE = 0x01
WRITE = 0x02
READ = 0x03
PASSWORD = 0x05
READ_ALL = 0x06
FROM_GPS = 0x02
FROM_PC = 0x03
REQUEST = 0x00
REPLY = 0x01

CELLS = 0x79
BALANCER_SETTING = 0x9D
CHARGE_SETTING = 0xAB
DISCHARGE_SETTING = 0xAC

# Only the cells carry a length, so a frame can be read only by walking it with these.
TAG_SIZES = {
    **{tag: 2 for tag in range(0x80, 0xB1) if tag not in (0x88, 0x8D)},
    **dict.fromkeys((0x85, 0x86, 0x9D, 0xA9, 0xAB, 0xAC, 0xAE, 0xAF, 0xB1, 0xB3, 0xB8, 0xC0), 1),
    **dict.fromkeys((0x89, 0xAA, 0xB5, 0xB6, 0xB9), 4),
    **{0xB2: 10, 0xB4: 8, 0xB7: 15, 0xBA: 24},
}
ALARM_WORDS = (
    *("low state of charge warning", "MOSFETs too hot", "charge overvoltage"),
    *("discharge undervoltage", "battery too hot", "charge overcurrent", "discharge overcurrent"),
    *("cell voltage spread", "enclosure too hot", "battery too cold", "cell overvoltage"),
    *("cell undervoltage", "protection 309_A", "protection 309_B"),
)
# Found by the tags on either side, so that the password in a torn frame is caught too.
_PASSWORD_PATTERNS = (
    re.compile(rb"(?<=\xb1.\xb2).{1,10}", re.DOTALL),
    re.compile(rb"\A.{1,10}(?=\xb3[\x00\x01]\xb4)|.{10}(?=\xb3[\x00\x01]\xb4)", re.DOTALL),
)


def _sealed(body: bytes) -> bytes:
    return body + (sum(body) & 0xFFFF).to_bytes(4)


def frame(command: int, sender: int, direction: int, tags: bytes) -> bytes:
    head = b"NW" + (len(tags) + 18).to_bytes(2) + bytes(4) + bytes([command, sender, direction])
    return _sealed(head + tags + bytes(4) + b"\x68")


def cut(window: bytes) -> bytes | None:
    size = int.from_bytes(window[2:4]) + 2
    if not 20 <= size <= len(window) or window[size - 5] != 0x68:
        return None
    whole = window[:size]
    return whole if _sealed(whole[:-4])[-2:] == whole[-2:] else None


FRAMING = Framing(b"NW", 512, cut)


def tags_in(whole: bytes) -> tuple[dict[int, bytes], bool]:
    """A frame's values, and whether they are all of them: an unknown tag ends the walk."""
    body = whole[11:-9]
    tags: dict[int, bytes] = {}
    while len(body) > 1:
        start, size = (2, body[1]) if body[0] == CELLS else (1, TAG_SIZES.get(body[0], -1))
        if size < 0:
            return tags, False
        if len(body) < start + size:
            break
        tags[body[0]] = body[start : start + size]
        body = body[start + size :]
    return tags, True


class Status(NamedTuple):
    reading: Reading
    firmware: str
    settings: dict[int, int]


def decode_status(whole: bytes) -> Status | None:
    if whole[10] != REPLY or whole[8] not in (READ, READ_ALL):
        return None
    tags, walked_all = tags_in(whole)
    if CELLS not in tags:
        return None
    number = {tag: int.from_bytes(value) for tag, value in tags.items()}
    groups = tags[CELLS]
    cells = {
        groups[at]: int.from_bytes(groups[at + 1 : at + 3]) for at in range(0, len(groups) - 2, 3)
    }
    # From 100 up, a temperature counts degrees of frost.
    probes = [number[tag] for tag in (0x80, 0x81, 0x82) if tag in number]
    reading = Reading(
        cell_voltages_v=tuple(
            cells[cell] / 1000 if cell in cells else None for cell in range(1, len(groups) // 3 + 1)
        ),
        temperatures_c=tuple(float(raw if raw < 100 else 100 - raw) for raw in probes),
        voltage_v=number[0x83] / 100 if 0x83 in number else None,
        current_a=_current_a(number, walked_all),
        soc_percent=float(number[0x85]) if 0x85 in number else None,
        alarms=named_bits(number.get(0x8B, 0), ALARM_WORDS),
    )
    if 0x8C in number:
        reading.charge_enabled = bool(number[0x8C] & 1)
        reading.discharge_enabled = bool(number[0x8C] & 2)
    if BALANCER_SETTING in number:
        reading.balancer_enabled = bool(number[BALANCER_SETTING])
    switches = (BALANCER_SETTING, CHARGE_SETTING, DISCHARGE_SETTING)
    settings = {tag: number[tag] for tag in switches if tag in number}
    return Status(reading, printable(tags.get(0xB7, b"")).rstrip("_"), settings)


def _current_a(number: dict[int, int], walked_all: bool) -> float | None:
    # The format's tag comes last. A walk that ended early cannot tell that it is absent.
    if 0x84 not in number or not (0xC0 in number or walked_all):
        return None
    raw = number[0x84]
    if number.get(0xC0):
        return (raw & 0x7FFF if raw & 0x8000 else -raw) / 100
    return (10000 - raw) / 100


class JkDriver(Driver):
    name = "jk"
    bauds = (115200,)
    option_names = frozenset({"balancer_current_ma"})
    default_timeout_s = 1.0

    def prepare(self) -> None:
        self._channel = Channel(self, gap_s=0.1)
        self._form = (READ_ALL, FROM_PC)
        # The protocol does not tell it.
        self._balancer_ma = self.whole_option("balancer_current_ma", 0, 0, 10000)

    def identify(self) -> DeviceInfo:
        forms = ((READ_ALL, FROM_PC), (READ, FROM_PC), (READ_ALL, FROM_GPS))
        try:
            self._form, status = first_answered(forms, self._status)
        except NoReplyError:
            # So that a sleeping board answers the next attempt.
            self._channel.send(frame(WAKE, FROM_PC, REQUEST, b"\0"))
            raise
        return DeviceInfo(
            driver=self.name,
            model="JK BMS",
            firmware=status.firmware or None,
            capabilities=Capabilities(
                cell_count=len(status.reading.cell_voltages_v or ()),
                temperature_count=len(status.reading.temperatures_c or ()),
                bms=True,
                charge_switch=CHARGE_SETTING in status.settings,
                discharge_switch=DISCHARGE_SETTING in status.settings,
                balancer_switch=BALANCER_SETTING in status.settings,
                balancer_current_a=self._balancer_ma / 1000 or None,
            ),
        )

    def read(self) -> Reading:
        return self._status(self._form).reading

    def set_charge_switch(self, on: bool) -> None:
        self._set(CHARGE_SETTING, on, "charge")

    def set_discharge_switch(self, on: bool) -> None:
        self._set(DISCHARGE_SETTING, on, "discharge")

    def set_balancer_enabled(self, on: bool) -> None:
        self._set(BALANCER_SETTING, on, "balancer")

    @staticmethod
    def redact(received: bytes) -> bytes:
        """Whole frames get a new checksum, so that a recording can be replayed."""
        redacted = _without_password(received)
        at = 0
        for whole in FrameBuffer(FRAMING).feed(received):
            at = received.index(whole, at)
            end = at + len(whole)
            redacted = redacted[:at] + _sealed(redacted[at : end - 4]) + redacted[end:]
            at = end
        return redacted

    def _set(self, tag: int, on: bool, switch: str) -> None:
        self._channel.send(frame(PASSWORD, FROM_GPS, REQUEST, bytes(2)))
        self._channel.hold(0.15)
        self._channel.send(frame(WRITE, FROM_GPS, REQUEST, bytes([tag, on])))
        if self._status(self._form).settings.get(tag) != on:
            raise DeviceError(
                f"the JK board ignored the {switch} switch, as some firmware does; use its app"
            )

    def _status(self, form: tuple[int, int]) -> Status:
        return self._channel.ask(frame(*form, REQUEST, b"\0"), FRAMING, decode_status, kind=form)


def _without_password(received: bytes) -> bytes:
    for pattern in _PASSWORD_PATTERNS:
        received = pattern.sub(lambda match: bytes(len(match[0])), received)
    return received
