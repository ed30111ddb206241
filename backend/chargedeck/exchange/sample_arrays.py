"""A session's samples as a JSON array for each column, thinned to a number of rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec

from chargedeck.storage.store import Store, open_store

MAX_POINTS = 100_000
# Rows times columns. Thinning reads up to eight times as many values as it gives.
MAX_VALUES = 3_000_000
# Encoding holds the interpreter, so it goes in steps of about a millisecond.
_VALUES_PER_CHUNK = 10_000


@dataclass(frozen=True)
class Selection:
    session_id: int
    max_points: int
    names: list[str] | None
    start_s: float | None
    end_s: float | None
    series: str


class Counts(msgspec.Struct):
    samples: int
    is_thinned: bool


def most_values(store: Store, wanted: Selection) -> int:
    """How many values the answer may have, without reading any."""
    sample_count = store.sessions.get(wanted.session_id).sample_count
    return min(wanted.max_points, sample_count) * _column_count(store, wanted)


def encode(store: Store, wanted: Selection) -> Iterator[bytes]:
    """`Counts` as JSON, and then the pieces of the answer. NaN is written as null."""
    thinned = store.samples.thinned(
        wanted.session_id,
        min(wanted.max_points, MAX_POINTS, MAX_VALUES // _column_count(store, wanted)),
        wanted.names,
        wanted.start_s,
        wanted.end_s,
        series=wanted.series,
    )
    yield msgspec.json.encode(Counts(thinned.sample_count, thinned.is_thinned))
    opening = b"{"
    for name, values in thinned.columns.items():
        yield opening + msgspec.json.encode(name) + b":["
        for start in range(0, len(values), _VALUES_PER_CHUNK):
            array = msgspec.json.encode(values[start : start + _VALUES_PER_CHUNK].tolist())
            yield (b"," if start else b"") + array[1:-1]
        opening = b"],"
    yield b"]}"


def encode_from(database_url: str, wanted: Selection) -> Iterator[bytes]:
    """The same, for a worker process."""
    with open_store(database_url) as store:
        yield from encode(store, wanted)


def _column_count(store: Store, wanted: Selection) -> int:
    return len(wanted.names or store.samples.names(wanted.session_id, series=wanted.series))
