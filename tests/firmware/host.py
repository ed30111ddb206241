"""The firmware library, compiled for this machine, as a board."""

import ctypes
import subprocess
from ctypes import c_bool, c_int32, c_uint8, c_uint16, c_uint32
from pathlib import Path

from chargedeck.simulator.boards.base import Board
from tests.support import needs

FIRMWARE = Path(__file__).parents[2] / "device_bridge" / "firmware"
SOURCES = sorted((FIRMWARE / "src").glob("*.c"))
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]

CHARGE, TRIPS, LOAD, BMS, SWITCHES, PASSIVE, CELL_TO_PACK, PACK_TO_CELL, CELL_TO_CELL, AUTO = (
    1 << bit for bit in range(10)
)
MISSING = -(2**31)


class Outputs(ctypes.Structure):
    _fields_ = (
        ("charge", c_bool),
        *((name, c_int32) for name in ("set_mv", "set_ma", "trip_mv", "trip_ma")),
        ("load", c_bool),
        ("load_ma", c_int32),
        ("bleed", c_uint32),
        ("source", c_uint8),
        ("sink", c_uint8),
        ("balance_permille", c_uint16),
        *((name, c_bool) for name in ("charge_switch", "discharge_switch", "autobalance")),
    )


def build(directory):
    library = directory / "firmware.so"
    shim = Path(__file__).with_name("host_board.c")
    command = [needs.program("cc", "gcc"), *STRICT, "-shared", "-fPIC", f"-I{FIRMWARE / 'src'}"]
    subprocess.run([*command, "-o", library, shim, *SOURCES], check=True)
    return ctypes.CDLL(str(library))


class FirmwareBoard(Board):
    """One at a time: the C side has a single board. `now_ms` is its tick."""

    name = "chargedeck"

    def __init__(self, library, can, cell_count=4, max_mv=20_400, max_ma=5_000):
        self.library = library
        self.now_ms = 0
        self.outputs = Outputs.in_dll(library, "applied")
        self._cell_count = cell_count
        self._buffer = ctypes.create_string_buffer(1024)
        library.host_init(can, cell_count, max_mv, max_ma)
        self.measures([3700] * cell_count, 0)

    def measures(self, cells_mv, current_ma, temperature_dc=230, mode=0):
        (c_int32 * self._cell_count).in_dll(self.library, "cells_mv")[:] = cells_mv
        values = {"current_ma": current_ma, "temperature_dc": temperature_dc, "mode": mode}
        for name, value in values.items():
            c_int32.in_dll(self.library, name).value = value

    def tick(self, elapsed_ms=0):
        self.now_ms = (self.now_ms + elapsed_ms) % 2**32
        self.library.host_tick(c_uint32(self.now_ms))

    def receive(self, data):
        replies = b""
        for byte in data:
            if length := self.library.host_receive(byte, c_uint32(self.now_ms), self._buffer):
                replies += self._buffer[:length]
        return replies
