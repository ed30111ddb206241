"""Chargedeck's own line protocol, for home-made boards. See docs/line-protocol.md."""

import random
import re
from binascii import crc_hqx
from collections.abc import Callable
from typing import Literal, TypeVar, get_args

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel
from chargedeck_bridge.drivers.framing import LineBuffer, numbered_bits
from chargedeck_bridge.errors import DeviceError, UnknownModelError, UnsupportedError
from chargedeck_bridge.model import (
    MAX_CELLS,
    MAX_TEMPERATURES,
    BalanceCommand,
    Capabilities,
    DeviceInfo,
    Reading,
    Topology,
)

T = TypeVar("T")
Fields = dict[str, str]

PROTOCOL_VERSION = "1"
MAX_HOLD_S = 600.0
MAX_REQUEST_ID = 65535
TICK_WRAP_MS = 1 << 32

# Anything may come before a line's marker, such as what a board prints as it boots.
_SEALED = re.compile(rb"([@#][ -\"$-)+-?A-~]*)\*([0-9A-Fa-f]{4})$")
_NUMBER = re.compile(r"-?\d{1,10}(\.\d{1,9})?")
_REGULATIONS: dict[str, Literal["cc", "cv"]] = {"cc": "cc", "cv": "cv"}
_REFUSALS = {
    "range": "a value is outside what the board allows",
    "hold": "its watchdog has no keep-alive",
    "setpoints": "it has no setpoints, so it may have restarted",
    "fault": "a trip or a fault of its own is in the way",
}


def seal(text: str) -> bytes:
    """A whole line: the text, its CRC-16/CCITT-FALSE and a line feed."""
    body = text.encode("ascii")
    return b"%s*%04X\n" % (body, crc_hqx(body, 0xFFFF))


def unseal(line: bytes) -> list[str] | None:
    """The words of a line whose CRC is right."""
    match = _SEALED.search(line)
    if match is None or crc_hqx(match[1], 0xFFFF) != int(match[2], 16):
        return None
    return match[1].decode().split()


def _number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None


def _whole(text: str) -> int | None:
    return int(text) if text.isdigit() and len(text) <= 10 else None


def _switch(text: str) -> bool | None:
    return {"0": False, "1": True}.get(text)


def _listed(text: str, parse: Callable[[str], T], limit: int) -> tuple[T, ...] | None:
    return tuple(map(parse, text.split(",")[:limit])) if text else None


def _balance(fields: Fields) -> BalanceCommand | None:
    duty = _number(fields.get("balduty", "1")) or 0.0
    if bleed := numbered_bits(_whole(fields.get("bleed", "")) or 0, MAX_CELLS):
        return BalanceCommand(bleed=bleed, duty=duty)
    source, sink = (_whole(fields.get(key, "")) or None for key in ("from", "to"))
    if source == sink or max(source or 0, sink or 0) > MAX_CELLS:
        return None
    return BalanceCommand(source=source, sink=sink, duty=duty)


def parse_identity(fields: Fields) -> DeviceInfo:
    if fields.get("proto") != PROTOCOL_VERSION:
        raise UnknownModelError(
            f"the board speaks version {fields.get('proto', '?')[:8]} of the line protocol, and"
            f" this bridge version {PROTOCOL_VERSION}: update the older of the two"
        )
    get = fields.get
    can = get("can", "").split(",")
    max_voltage_v, max_current_a = _number(get("vmax", "")), _number(get("imax", ""))
    if "charge" in can and not min(max_voltage_v or 0, max_current_a or 0) > 0:
        raise UnknownModelError("the board can charge but gives no vmax and imax: add them to ID")
    topology: Topology | None = next((t for t in get_args(Topology) if t in can), None)
    capabilities = Capabilities(
        cell_count=min(_whole(get("cells", "")) or 0, MAX_CELLS),
        temperature_count=min(_whole(get("temps", "")) or 0, MAX_TEMPERATURES),
        charger="charge" in can,
        max_voltage_v=max_voltage_v,
        max_current_a=max_current_a,
        voltage_trip="trips" in can,
        current_trip="trips" in can,
        watchdog="watchdog" in can,
        bms="bms" in can,
        charge_switch="switches" in can,
        discharge_switch="switches" in can,
        load_switch="load" in can,
        max_load_current_a=_number(get("loadmax", "")),
        balancer_topology=topology,
        balancer_switch="autobalance" in can,
        balancer_current_a=_number(get("bali", "")),
    )
    return DeviceInfo(
        driver=ChargedeckDriver.name,
        model=get("model", "unnamed")[:64],
        serial=get("serial", "")[:64] or None,
        firmware=get("fw", "")[:64] or None,
        capabilities=capabilities,
    )


def parse_reading(fields: Fields) -> Reading:
    """A field that is absent or malformed is None. Unknown ones are ignored."""
    get = fields.get
    balancing = _whole(get("balancing", ""))
    return Reading(
        voltage_v=_number(get("v", "")),
        current_a=_number(get("i", "")),
        cell_voltages_v=_listed(get("cells", ""), _number, MAX_CELLS),
        temperatures_c=_listed(get("temps", ""), _number, MAX_TEMPERATURES),
        soc_percent=_number(get("soc", "")),
        balancing_cells=None if balancing is None else numbered_bits(balancing, MAX_CELLS),
        charge_enabled=_switch(get("chg", "")),
        discharge_enabled=_switch(get("dsg", "")),
        balancer_enabled=_switch(get("auto", "")),
        balance=_balance(fields),
        balance_current_a=_number(get("bali", "")),
        output_on=_switch(get("on", "")),
        set_voltage_v=_number(get("setv", "")),
        set_current_a=_number(get("seti", "")),
        regulation=_REGULATIONS.get(get("mode", "")),
        duty=_number(get("duty", "")),
        load_on=_switch(get("load", "")),
        alarms=tuple(word.replace("_", " ") for word in get("alarms", "").split(",")[:16] if word),
    )


class ChargedeckDriver(Driver):
    """Each request has a number that its reply repeats, so a late reply is simply passed over."""

    name = "chargedeck"
    bauds = (115200, 57600, 9600)

    def prepare(self) -> None:
        self._channel = Channel(self)
        self._identified = False
        # Not from 1, since a reply to the last user of this port may still be on its way.
        self._request_id = random.randrange(MAX_REQUEST_ID)
        self._tick_ms: int | None = None
        self._clock_ms = 0

    def identify(self) -> DeviceInfo:
        self._identified = False
        info = parse_identity(self._ask("ID"))
        self._identified = True
        return info

    def read(self) -> Reading:
        fields = self._ask("READ")
        reading = parse_reading(fields)
        if (tick_ms := _whole(fields.get("ms", ""))) is not None:
            reading.clock_s = self._unwrapped_s(tick_ms)
        return reading

    def set_setpoints(self, voltage_v: float, current_a: float) -> None:
        self._command(f"SET {voltage_v:.3f} {current_a:.3f}")

    def set_trips(self, voltage_v: float, current_a: float) -> None:
        wanted = f"{voltage_v:.3f}", f"{current_a:.3f}"
        fields = self._command("TRIP {} {}".format(*wanted))
        held = fields.get("tripv", "?"), fields.get("tripi", "?")
        if tuple(map(_number, held)) != tuple(map(float, wanted)):
            raise DeviceError(
                "the board holds trips of {} V and {} A, not {} V and {} A".format(*held, *wanted)
            )

    def set_output(self, on: bool) -> None:
        self._command(f"CHARGE {on:d}")

    def set_load(self, on: bool, current_a: float | None = None) -> None:
        regulated = on and current_a is not None
        self._command(f"LOAD 1 {current_a:.3f}" if regulated else f"LOAD {on:d}")

    def set_charge_switch(self, on: bool) -> None:
        self._command(f"CHG {on:d}")

    def set_discharge_switch(self, on: bool) -> None:
        self._command(f"DSG {on:d}")

    def set_balancer_enabled(self, on: bool) -> None:
        self._command(f"AUTO {on:d}")

    def command_balancer(self, command: BalanceCommand | None) -> None:
        if command and command.bleed:
            if not all(1 <= cell <= MAX_CELLS for cell in command.bleed):
                raise DeviceError(f"cells are numbered from 1 to {MAX_CELLS}, not {command.bleed}")
            mask = sum(1 << (cell - 1) for cell in set(command.bleed))
            self._command(f"BLEED {mask} {command.duty:.3f}")
        elif command and (command.source or command.sink):
            self._command(f"MOVE {command.source or 0} {command.sink or 0} {command.duty:.3f}")
        else:
            self._command("REST")

    def keep_alive(self, hold_s: float) -> None:
        self._command(f"HOLD {min(max(hold_s, 0.0), MAX_HOLD_S):.3f}")

    def _unwrapped_s(self, tick_ms: int) -> float:
        elapsed_ms = 0 if self._tick_ms is None else (tick_ms - self._tick_ms) % TICK_WRAP_MS
        # A step of weeks is a board that restarted, and how long that took is not known.
        if elapsed_ms < TICK_WRAP_MS // 2:
            self._clock_ms += elapsed_ms
        self._tick_ms = tick_ms
        return self._clock_ms / 1000.0

    def _command(self, request: str) -> Fields:
        if not self._identified:
            raise UnknownModelError("nothing is written to a board before it has been identified")
        return self._ask(request)

    def _ask(self, request: str) -> Fields:
        self._request_id = self._request_id % MAX_REQUEST_ID + 1
        # The first line feed ends whatever half line the board still holds.
        self._channel.send(b"\n" + seal(f"@{self._request_id} {request}"))
        lines = LineBuffer()
        for data in self._channel.receive():
            for line in lines.feed(data):
                words = unseal(line) or []
                if words[:2] == [f"#{self._request_id}", "OK"]:
                    return dict(word.partition("=")[::2] for word in words[2:])
                if words[:2] == [f"#{self._request_id}", "ERR"]:
                    raise _refusal(request, "".join(words[2:3]))
        raise self._channel.silence()


def _refusal(request: str, code: str) -> DeviceError:
    if code == "unsupported":
        return UnsupportedError(f"the board does not support {request.split()[0]}")
    return DeviceError(f"the board refused {request}: {_REFUSALS.get(code, code[:32])}")
