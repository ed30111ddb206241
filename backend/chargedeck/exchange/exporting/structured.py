"""JSON and Parquet, which carry the session and its events with the samples."""

from collections.abc import Iterator
from typing import Any

import msgspec

from chargedeck.exchange.exporting.archive import Sink
from chargedeck.exchange.exporting.cells import (
    WHOLE_NUMBERS,
    cell_values,
    rows_of,
    utc_milliseconds,
)
from chargedeck.exchange.exporting.source import SessionSource
from chargedeck.exchange.parquet import ABOUT_KEY, require_pyarrow

_GROUP_ROWS = 16_384


def write_json(source: SessionSource) -> Iterator[bytes]:
    encoder = msgspec.json.Encoder()
    yield encoder.encode(source.about())[:-1] + b',"samples":['
    lead = b"\n"
    for chunk in source.chunks():
        rows = rows_of(chunk, source.names)
        if lines := encoder.encode_lines(dict(zip(source.names, row, strict=True)) for row in rows):
            yield lead + lines[:-1].replace(b"\n", b",\n")
            lead = b",\n"
    yield b"\n]}\n"


def write_parquet(source: SessionSource) -> Iterator[bytes]:
    arrow = require_pyarrow()
    types = {"time": arrow.timestamp("ms", "UTC"), "phase": arrow.string()}
    types |= dict.fromkeys(WHOLE_NUMBERS, arrow.int64())
    schema = arrow.schema(
        [(name, types.get(name, arrow.float64())) for name in source.names],
        {ABOUT_KEY: msgspec.json.encode(source.about())},
    )

    def array(name: str, values: Any) -> Any:
        if name in types:
            values = utc_milliseconds(values) if name == "time" else cell_values(name, values)
        return arrow.array(values, schema.field(name).type, from_pandas=True)

    sink, group = Sink(), []
    with arrow.parquet.ParquetWriter(sink, schema, compression="zstd") as writer:
        for chunk in source.chunks():
            arrays = [array(name, chunk[name]) for name in source.names]
            group.append(arrow.record_batch(arrays, schema=schema))
            if sum(map(len, group)) >= _GROUP_ROWS:
                writer.write_table(arrow.Table.from_batches(group))
                group = []
                yield sink.take()
        if group:
            writer.write_table(arrow.Table.from_batches(group))
    yield sink.take()
