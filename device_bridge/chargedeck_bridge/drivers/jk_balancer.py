"""JK stand-alone active balancers on RS-485: `55 AA` requests and `EB 90` replies."""

import struct
from typing import NamedTuple

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel
from chargedeck_bridge.drivers.framing import Framing, named_bits
from chargedeck_bridge.errors import DeviceError
from chargedeck_bridge.model import BalanceCommand, Capabilities, DeviceInfo, Reading

STATUS = 0xFF
SWITCH = 0xF6
SLOTS = 24
STATUS_FIELDS = struct.Struct(f">HHBBBBBHHHHBB{SLOTS}Hh")


def sealed(body: bytes) -> bytes:
    return body + bytes([sum(body) & 0xFF])


def fixed_framing(start: bytes, size: int) -> Framing:
    def cut(window: bytes) -> bytes | None:
        return window if len(window) == size and sealed(window[:-1]) == window else None

    return Framing(start, size, cut)


FRAMING = fixed_framing(b"\xeb\x90", 74)


class Status(NamedTuple):
    reading: Reading
    current_limit_a: float


def decode_status(reply: bytes) -> Status:
    fields = STATUS_FIELDS.unpack_from(reply, 4)
    volts, _, detected, highest, lowest, activity, alarms = fields[:7]
    _, balance_ma, _, limit_ma, enabled, configured = fields[7:13]
    cells_v = tuple(mv / 1000 for mv in fields[13:-1][:configured])
    # Real units keep the first alarm bit set even when both counts agree.
    wrong_count = "wrong cell count" if detected != configured else None
    reading = Reading(
        voltage_v=volts / 100,
        cell_voltages_v=cells_v,
        temperatures_c=(fields[-1] / 10,),
        balancing_cells=(),
        balancer_enabled=bool(enabled),
        balance_current_a=balance_ma / 1000,
        alarms=named_bits(alarms, (wrong_count, "high wire resistance warning", "overvoltage")),
    )
    # The unit does not name the cells that it works on; they are taken to be the extremes.
    if activity and highest != lowest and max(highest, lowest) < len(cells_v):
        reading.balance = BalanceCommand(source=highest + 1, sink=lowest + 1)
        reading.balancing_cells = tuple(sorted((highest + 1, lowest + 1)))
    return Status(reading, limit_ma / 1000)


class JkBalancerDriver(Driver):
    name = "jk-balancer"
    option_names = frozenset({"address"})
    addressed = True
    address: int
    default_timeout_s = 1.0

    def prepare(self) -> None:
        self.address = self.whole_option("address", 1, 0, 255)
        self._channel = Channel(self)

    def identify(self) -> DeviceInfo:
        status = decode_status(self._ask(STATUS))
        return DeviceInfo(
            driver=self.name,
            model="JK active balancer",
            capabilities=Capabilities(
                cell_count=len(status.reading.cell_voltages_v or ()),
                temperature_count=1,
                balancer_switch=True,
                balancer_current_a=status.current_limit_a,
            ),
        )

    def read(self) -> Reading:
        return decode_status(self._ask(STATUS)).reading

    def set_balancer_enabled(self, on: bool) -> None:
        if int.from_bytes(self._ask(SWITCH, on)[4:6]) != on:
            raise DeviceError("the JK balancer kept its switch as it was; check its alarms")

    def _ask(self, command: int, value: int = 0) -> bytes:
        subject = bytes([self.address, command])
        return self._channel.ask(
            sealed(b"\x55\xaa" + subject + value.to_bytes(2)),
            FRAMING,
            lambda reply: reply if reply[2:4] == subject else None,
            kind=command,
        )
