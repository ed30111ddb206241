"""Exports by format. They open their own store, since they run in a worker process."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec

from chargedeck.errors import InvalidInputError
from chargedeck.exchange.exporting.archive import write_zip
from chargedeck.exchange.exporting.delimited import write_bdf, write_csv, write_events
from chargedeck.exchange.exporting.report import write_report
from chargedeck.exchange.exporting.source import (
    ExportOptions,
    Format,
    SessionSource,
    file_stem,
    session_source,
)
from chargedeck.exchange.exporting.structured import write_json, write_parquet
from chargedeck.exchange.exporting.workbook import write_workbook
from chargedeck.exchange.parquet import require_pyarrow
from chargedeck.storage.store import open_store


class FileType(NamedTuple):
    ending: str
    media_type: str
    write: Callable[[SessionSource], Iterator[bytes]]


def _csv(source: SessionSource) -> Iterator[bytes]:
    return write_csv(source, source.options.decimal_comma)


def _bdf(source: SessionSource) -> Iterator[bytes]:
    if source.options.start_s is None:
        return write_bdf(source)
    before_s = math.nextafter(source.options.start_s, -math.inf)
    earlier = source.store.samples.chunks(source.session.id, ["current_a", "flags"], None, before_s)
    return write_bdf(source, earlier)


_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
FILE_TYPES: dict[Format, FileType] = {
    "csv": FileType(".csv", "text/csv", _csv),
    "bdf": FileType(".bdf.csv", "text/csv", _bdf),
    "json": FileType(".json", "application/json", write_json),
    "xlsx": FileType(".xlsx", _XLSX, write_workbook),
    "parquet": FileType(".parquet", "application/vnd.apache.parquet", write_parquet),
    "html": FileType(".html", "text/html", write_report),
    "events": FileType(".events.csv", "text/csv", write_events),
}


def _check(options: ExportOptions) -> None:
    """Fail before the first byte, while the failure can still be explained."""
    if options.decimal_comma and options.format not in ("csv", "events"):
        raise InvalidInputError(f"decimal commas are for CSV; {options.format} has fixed numbers")
    if options.series and options.format in ("bdf", "html"):
        raise InvalidInputError("an estimate has no voltage or current; export it as CSV or JSON")
    if options.format == "parquet":
        require_pyarrow()


def export_session(database_url: str, session_id: int, options: ExportOptions) -> Iterator[bytes]:
    _check(options)
    with open_store(database_url) as store:
        yield from FILE_TYPES[options.format].write(session_source(store, session_id, options))


def export_zip(database_url: str, ids: list[int], options: ExportOptions) -> Iterator[bytes]:
    """Where the format has no room for the session's notes and events, a JSON file goes with it."""
    _check(options)
    file_type = FILE_TYPES[options.format]
    with open_store(database_url) as store:
        sources = [session_source(store, session_id, options) for session_id in ids]

        def entries() -> Iterator[tuple[str, Iterable[bytes]]]:
            for source in sources:
                stem = file_stem(source.session)
                yield stem + file_type.ending, file_type.write(source)
                if options.format in ("csv", "bdf"):
                    yield f"{stem}.session.json", [msgspec.json.encode(source.about())]

        yield from write_zip(entries(), large=True)
