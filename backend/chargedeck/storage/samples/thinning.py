"""Fewer rows that draw the same picture.

A bucket of rows becomes two, at its first and last time, which hold each column's lowest and
highest value in the order that they came. The result can be thinned again, so stored summaries
and plots are made by the same code.
"""

import numpy as np
from numpy.typing import NDArray

from chargedeck.battery.columns import Array, Columns, Flag
from chargedeck.storage.samples.pieces import ROW, TIME, length

Indices = NDArray[np.intp]

FLAGS = "flags"
_GAP = int(Flag.AFTER_GAP)
# More gaps than this in a block share buckets, so that a summary stays smaller than its samples.
_MAX_SUMMARY_GAPS = 64
_VALUES_PER_STEP = 100_000


def summarise(piece: Columns, bucket_samples: int) -> Columns:
    """Two rows for every `bucket_samples` samples. A gap starts a bucket of its own."""
    starts = _run_starts((piece[ROW] - piece[ROW][0]) // bucket_samples)
    gaps = _gaps(piece)
    return _reduce(piece, np.union1d(starts, gaps) if len(gaps) <= _MAX_SUMMARY_GAPS else starts)


def thin(piece: Columns, max_points: int) -> Columns:
    """At most `max_points` rows, which is 2 or more."""
    if length(piece) <= max_points:
        return piece
    buckets = max_points // 2
    gaps = _gaps(piece)
    if len(gaps) > buckets // 2:
        gaps = gaps[:0]
    buckets -= len(gaps)
    # Half by time and half by count: where the sample rate changes, neither the slow part nor
    # the fast one is left with a few buckets.
    progress = (_fraction(piece[ROW]) + _fraction(np.fmax.accumulate(piece[TIME]))) / 2
    starts = _run_starts(np.minimum(np.floor(progress * buckets), buckets - 1))
    return _reduce(piece, np.union1d(starts, gaps))


def _fraction(rising: Array) -> Array:
    with np.errstate(all="ignore"):
        fraction: Array = np.nan_to_num((rising - rising[0]) / (rising[-1] - rising[0]))
    return fraction


def _run_starts(labels: Array) -> Indices:
    return np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))


def _flag_bits(piece: Columns) -> NDArray[np.int64]:
    bits: NDArray[np.int64] = np.clip(np.nan_to_num(piece[FLAGS]), 0, 2**53).astype(np.int64)
    return bits


def _gaps(piece: Columns) -> Indices:
    if FLAGS not in piece:
        return np.empty(0, np.intp)
    return np.flatnonzero(_flag_bits(piece)[1:] & _GAP) + 1


def _reduce(piece: Columns, starts: Indices) -> Columns:
    """A few columns at a time, which bounds the scratch memory and each hold on the interpreter."""
    count, names = length(piece), list(piece)
    step = max(1, _VALUES_PER_STEP // count)
    reduced: Columns = {}
    for first in range(0, len(names), step):
        reduced |= _extremes({n: piece[n] for n in names[first : first + step]}, starts, count)
    return reduced


def _extremes(piece: Columns, starts: Indices, count: int) -> Columns:
    sizes = np.diff(starts, append=count)
    table = np.stack(list(piece.values()))
    lowest = np.fmin.reduceat(table, starts, axis=1)
    highest = np.fmax.reduceat(table, starts, axis=1)
    countdown = np.arange(count, 0, -1, dtype=np.int32)

    def earliness(extreme: Array) -> NDArray[np.int32]:
        found = table == np.repeat(extreme, sizes, axis=1)
        return np.maximum.reduceat(found * countdown, starts, axis=1)

    rising = earliness(lowest) >= earliness(highest)
    pairs = np.empty((len(table), len(starts), 2))
    pairs[..., 0] = np.where(rising, lowest, highest)
    pairs[..., 1] = np.where(rising, highest, lowest)
    if FLAGS in piece:
        pairs[list(piece).index(FLAGS)] = _flag_pairs(_flag_bits(piece), starts)
    rows = pairs.reshape(len(table), -1)
    if (sizes == 1).any():
        rows = np.delete(rows, 2 * np.flatnonzero(sizes == 1) + 1, axis=1)
    return dict(zip(piece, rows, strict=True))


def _flag_pairs(bits: NDArray[np.int64], starts: Indices) -> NDArray[np.int64]:
    """A doubt marks both rows. A gap marks the first if it led the bucket, or else the second."""
    doubts = np.bitwise_or.reduceat(bits & ~_GAP, starts)
    gaps = bits & _GAP
    leading = gaps[starts]
    gaps[starts] = 0
    return np.stack([doubts | leading, doubts | np.bitwise_or.reduceat(gaps, starts)], axis=1)
