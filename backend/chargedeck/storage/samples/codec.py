"""Columns to bytes and back, without loss.

A reading is nearly always a short decimal, so a column is scaled to integers, and their small
differences are deflated. Whatever the scaled value misses, down to the last bit, is kept as a
correction, which is why any float64 survives. `docs/storage.md` has the layout.
"""

import json
import struct
import zlib
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from chargedeck.battery.columns import Array, Columns
from chargedeck.errors import UnavailableError

Integers = NDArray[np.int64]

VERSION = 1
# Version, and the CRC-32 of all that follows.
_PREFIX = struct.Struct("<BI")
# Rows, and the size of the deflated names.
_SHAPE = struct.Struct("<II")
# Decimals, whether a mask of missing values leads, and the byte widths of differences and
# corrections; then the first integer and the usual difference.
_COLUMN = struct.Struct("<b?BBqq")

# In place of a number of decimals: the integers are the floats' own bits.
_BITS = -1
_SCALES = np.array([float(10**decimals) for decimals in range(10)])
_LARGEST_EXACT = 2.0**53
_PROBES = 32
_RAW_DEFLATE = -12


def encode(columns: Columns) -> bytes:
    row_count = len(next(iter(columns.values())))
    names = _pack_names(tuple(columns))
    with np.errstate(all="ignore"):
        parts = [_encode_column(values) for values in columns.values()]
    sizes = struct.pack(f"<{len(parts)}I", *map(len, parts))
    body = b"".join([_SHAPE.pack(row_count, len(names)), names, sizes, *parts])
    return _PREFIX.pack(VERSION, zlib.crc32(body)) + body


def decode(data: bytes, names: Iterable[str] | None = None) -> Columns:
    """Only the columns asked for are unpacked. One that the block lacks is all NaN."""
    body = _checked_body(data)
    row_count, names_size = _SHAPE.unpack_from(body)
    sizes_at = _SHAPE.size + names_size
    stored = _unpack_names(bytes(body[_SHAPE.size : sizes_at]))
    sizes = struct.unpack_from(f"<{len(stored)}I", body, sizes_at)
    parts = body[sizes_at + 4 * len(stored) :]
    columns = {}
    for name in stored if names is None else names:
        if (index := stored.get(name)) is None:
            columns[name] = np.full(row_count, np.nan)
        else:
            start = sum(sizes[:index])
            columns[name] = _decode_column(parts[start : start + sizes[index]], row_count)
    return columns


def _checked_body(data: bytes) -> memoryview:
    body = memoryview(data)[_PREFIX.size :]
    if not body or _PREFIX.unpack_from(data)[1] != zlib.crc32(body):
        raise UnavailableError("A block of samples is damaged. Restore a backup.")
    if data[0] != VERSION:
        raise UnavailableError(
            f"A block of samples has format {data[0]}, from a newer release. Upgrade Chargedeck."
        )
    return body


@lru_cache(maxsize=64)
def _pack_names(names: tuple[str, ...]) -> bytes:
    return zlib.compress(json.dumps(names).encode())


@lru_cache(maxsize=64)
def _unpack_names(packed: bytes) -> dict[str, int]:
    return {name: index for index, name in enumerate(json.loads(zlib.decompress(packed)))}


def _encode_column(column: Array) -> bytes:
    missing = np.isnan(column)
    mask = np.packbits(missing).tobytes() if np.count_nonzero(missing) else b""
    values = np.ascontiguousarray(column[~missing] if mask else column)
    if not len(values):
        return b""
    bits = values.view(np.int64)
    decimals = _decimals(values)
    if decimals == _BITS:
        integers, corrections = bits, b""
    else:
        scaled = np.rint(values * _SCALES[decimals])
        integers = np.where(np.abs(scaled) < _LARGEST_EXACT, scaled, 0).astype(np.int64)
        corrections = _to_planes(bits - (integers / _SCALES[decimals]).view(np.int64))
    # Differences may wrap around; the running sum wraps back.
    steps = np.zeros_like(integers)
    np.subtract(integers[1:], integers[:-1], out=steps[1:])
    probes = np.sort(steps[:: len(steps) // _PROBES + 1])
    usual_step = probes[len(probes) // 2]
    steps[1:] -= usual_step
    differences = _to_planes(steps)
    widths = (len(differences) // len(values), len(corrections) // len(values))
    header = _COLUMN.pack(decimals, bool(mask), *widths, integers[0], usual_step)
    # Noise has no repeats to search for, so run lengths and Huffman codes do as well, faster.
    deflater = zlib.compressobj(1, zlib.DEFLATED, _RAW_DEFLATE, 5, zlib.Z_RLE)
    return deflater.compress(header + mask + differences + corrections) + deflater.flush()


def _decode_column(part: memoryview, row_count: int) -> Array:
    if not part:
        return np.full(row_count, np.nan)
    raw = zlib.decompress(part, _RAW_DEFLATE)
    decimals, masked, width, correction_width, first, usual_step = _COLUMN.unpack_from(raw)
    payload = np.frombuffer(raw, np.uint8, offset=_COLUMN.size)
    count = row_count
    if masked:
        mask_size = (row_count + 7) // 8
        present = np.unpackbits(payload[:mask_size], count=row_count) == 0
        payload, count = payload[mask_size:], int(np.count_nonzero(present))
    steps = _from_planes(payload[: width * count], count)
    steps += usual_step
    steps[0] = first
    integers = steps.cumsum()
    values: Array = integers.view(np.float64) if decimals == _BITS else integers / _SCALES[decimals]
    if correction_width:
        corrections = _from_planes(payload[width * count :], count)
        values = (values.view(np.int64) + corrections).view(np.float64)
    if not masked:
        return values
    column = np.full(row_count, np.nan)
    column[present] = values
    return column


def _decimals(values: Array) -> int:
    """The fewest decimals that fit a few of the values. A poor guess only costs space."""
    scaled = _SCALES[:, None] * values[:: len(values) // _PROBES + 1]
    size = np.abs(scaled)
    fits = ((np.abs(scaled - np.rint(scaled)) <= size * 1e-15) & (size < _LARGEST_EXACT)).all(1)
    decimals = int(fits.argmax())
    return decimals if fits[decimals] else _BITS


def _to_planes(integers: Integers) -> bytes:
    """All the lowest bytes, then all the next, as far as any is not zero."""
    if not np.count_nonzero(integers):
        return b""
    # Zigzag order (0, -1, 1, -2, ...) keeps small negative numbers small.
    zigzag = ((integers << 1) ^ (integers >> 63)).view(np.uint64).astype("<u8", copy=False)
    width = (int(zigzag.max()).bit_length() + 7) // 8
    return zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T.tobytes()


def _from_planes(planes: NDArray[np.uint8], count: int) -> Integers:
    octets = np.zeros((count, 8), np.uint8)
    octets[:, : len(planes) // count] = planes.reshape(-1, count).T
    zigzag = octets.view("<u8").ravel()
    integers: Integers = (zigzag >> 1).view(np.int64) ^ -(zigzag & 1).view(np.int64)
    return integers
