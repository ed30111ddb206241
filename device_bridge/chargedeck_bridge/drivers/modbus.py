"""The part of Modbus RTU that bench supplies use: holding registers, read and written."""

import struct
from collections.abc import Sequence

from chargedeck_bridge.drivers.base import Driver
from chargedeck_bridge.drivers.channel import Channel
from chargedeck_bridge.drivers.framing import Framing
from chargedeck_bridge.errors import DeviceError

READ = 0x03
WRITE_ONE = 0x06
WRITE_MANY = 0x10
EXCEPTION = 0x80

Registers = dict[int, int]


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_CRC_TABLE = [_shifted(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return crc


def sealed(body: bytes) -> bytes:
    return body + crc16(body).to_bytes(2, "little")


def verified(window: bytes, size: int) -> bytes | None:
    """The first `size` bytes, if they are all there and their CRC holds."""
    return window[:size] if len(window) >= size and crc16(window[:size]) == 0 else None


def cut_reply(window: bytes) -> bytes | None:
    if len(window) < 5:
        return None
    function = window[1]
    if function == READ:
        return verified(window, 5 + window[2])
    if function in (WRITE_ONE, WRITE_MANY):
        return verified(window, 8)
    return verified(window, 5) if function & EXCEPTION else None


def read_request(address: int, first: int, count: int) -> bytes:
    return sealed(struct.pack(">BBHH", address, READ, first, count))


def write_request(address: int, first: int, values: Sequence[int]) -> bytes:
    count = len(values)
    if count == 1:
        return sealed(struct.pack(">BBHH", address, WRITE_ONE, first, values[0]))
    return sealed(
        struct.pack(f">BBHHB{count}H", address, WRITE_MANY, first, count, 2 * count, *values)
    )


def registers_in(reply: bytes, first: int) -> Registers:
    """A read's reply, by register number."""
    return dict(enumerate(struct.unpack_from(f">{reply[2] // 2}H", reply, 3), first))


class ModbusClient:
    """One slave's registers."""

    def __init__(self, driver: Driver, address: int) -> None:
        self._name = driver.name
        self._address = address
        self._framing = Framing(bytes([self._address]), 260, cut_reply)
        # 3.5 characters at 9600 baud.
        self._channel = Channel(driver, gap_s=0.005)

    def read(self, first: int, count: int) -> Registers:
        request = read_request(self._address, first, count)
        return registers_in(self._exchange(request, request[:2] + bytes([2 * count])), first)

    def write(self, first: int, *values: int) -> None:
        request = write_request(self._address, first, values)
        self._exchange(request, request[:6])

    def _exchange(self, request: bytes, reply_start: bytes) -> bytes:
        refusal = bytes([self._address, request[1] | EXCEPTION])
        reply = self._channel.ask(
            request,
            self._framing,
            lambda frame: frame if frame.startswith((reply_start, refusal)) else None,
            kind=reply_start,
        )
        if reply.startswith(refusal):
            raise DeviceError(
                f"the {self._name} device refused register {int.from_bytes(request[2:4])} with"
                f" Modbus exception {reply[2]}; check that this is the right driver for it"
            )
        return reply
