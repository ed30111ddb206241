"""Opening a file of any container, by its content, as tables of text cells."""

import datetime as dt
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import msgspec

from chargedeck.errors import ChargedeckError, InvalidInputError
from chargedeck.exchange.importing import text
from chargedeck.exchange.importing.unpacking import check_size, magic_of, open_unpacked
from chargedeck.exchange.parquet import ABOUT_KEY, require_pyarrow

# Title, header and enough data to tell how numbers and dates are written.
HEAD_ROWS = 1200
_HEAD_CHARACTERS = 4_000_000
_MAX_SHEETS = 100

Row = list[str]


@dataclass
class Table:
    """One way to see the file: a sheet of a workbook, or a text split at one separator."""

    head: list[Row]
    # The rows after `head`; they can be read once.
    rest: Iterator[Row]
    fraction_read: Callable[[int], float]
    sheet: str | None = None
    separator: str | None = None
    about: dict[str, Any] = field(default_factory=dict)
    # 0 where the first row is a header that the file does not spell out.
    first_line: int = 1


@contextmanager
def open_tables(path: Path) -> Iterator[list[Table]]:
    with ExitStack() as stack:
        yield _tables(open_unpacked(path, stack), stack)


def _tables(stream: IO[bytes], stack: ExitStack) -> list[Table]:
    size = stream.seek(0, 2)
    magic = magic_of(stream)
    if magic.startswith(b"PK\x03\x04"):
        with _damage_explained("workbook"):
            return _sheets(stream, stack)
    if magic.startswith(b"PAR1"):
        with _damage_explained("Parquet file"):
            return [_parquet(stream)]
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InvalidInputError("this is an old or locked Excel file; save it as .xlsx or CSV")
    decoded = stack.enter_context(text.decode(stream))
    start = "".join(decoded.read(200).split())
    decoded.seek(0)
    if start.startswith(('{"', "[{")):
        with _damage_explained("JSON"):
            return [_json(decoded.read())]
    return _texts(text.lines(decoded), lambda _: stream.tell() / size)


@contextmanager
def _damage_explained(what: str) -> Iterator[None]:
    """The libraries that read these formats raise almost anything on a damaged file."""
    try:
        yield
    except ChargedeckError:
        raise
    except Exception as error:
        raise InvalidInputError(f"the {what} is damaged ({error}); save it again") from error


def _table(rows: Iterable[Row], count: int, what: str, **details: Any) -> Table:
    def explained() -> Iterator[Row]:
        with _damage_explained(what):
            yield from rows

    rest = explained()
    head = list(islice(rest, HEAD_ROWS))
    return Table(head, rest, lambda read: min(read / max(count, 1), 1.0), **details)


def _texts(lines: Iterator[str], fraction_read: Callable[[int], float]) -> list[Table]:
    head: list[str] = []
    characters = 0
    for line in islice(lines, HEAD_ROWS):
        head.append(line)
        if (characters := characters + len(line)) > _HEAD_CHARACTERS:
            break

    def split_at(separator: str) -> Table:
        rest = (text.split(line, separator) for line in lines)
        rows = [text.split(line, separator) for line in head]
        return Table(rows, rest, fraction_read, separator=separator)

    tables = [split_at(mark) for mark in text.SEPARATORS if any(mark in line for line in head)]
    labels, count = Counter(map(text.labels, head[-50:] or [""])).most_common(1)[0]
    if len(labels) > 1 and count > len(head[-50:]) / 2:

        def labelled(line: str) -> Row:
            return text.split(line, text.LABELLED) if text.labels(line) == labels else [line]

        rows = [list(labels), *map(labelled, head)]
        return [Table(rows, map(labelled, lines), fraction_read, first_line=0)]
    return tables or [split_at(",")]


def _cell(value: object) -> str:
    if isinstance(value, str | float):
        return str(value)
    if isinstance(value, dt.datetime) and value.year < 1905:
        # A spreadsheet shows a duration of more than a day as a date just after its epoch.
        value = value.replace(tzinfo=None) - dt.datetime(1899, 12, 31)  # noqa: DTZ001
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def _sheets(stream: IO[bytes], stack: ExitStack) -> list[Table]:
    import openpyxl

    with zipfile.ZipFile(stream) as archive:
        check_size(sum(entry.file_size for entry in archive.infolist()), "unpacked, the file")
    with warnings.catch_warnings(action="ignore"):
        workbook = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    stack.callback(workbook.close)
    tables = []
    for sheet in workbook.worksheets[:_MAX_SHEETS]:
        count = sheet.max_row or 1_048_576
        # Some instruments declare a size of one cell.
        sheet.reset_dimensions()
        rows = (list(map(_cell, row)) for row in sheet.iter_rows(values_only=True))
        tables.append(_table(rows, count, "workbook", sheet=sheet.title))
    return tables


def _parquet(stream: IO[bytes]) -> Table:
    file = require_pyarrow().parquet.ParquetFile(stream)
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    check_size(sum(group.total_byte_size for group in groups), "unpacked, the file")
    about = msgspec.json.decode((file.schema_arrow.metadata or {}).get(ABOUT_KEY, b"{}"), type=dict)
    rows = (
        list(map(_cell, row))
        for batch in file.iter_batches(4096)
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True)
    )
    header = list(file.schema_arrow.names)
    count = file.metadata.num_rows
    return _table(chain([header], rows), count, "Parquet file", about=about, first_line=0)


def _json(document: str) -> Table:
    """Our own export, a list of records, a record a line, or an array a column."""
    about: dict[str, Any] = {}
    records: list[msgspec.Raw]
    if document.lstrip().startswith("["):
        records = msgspec.json.decode(document, type=list[msgspec.Raw])
    else:
        try:
            parts = msgspec.json.decode(document, type=dict[str, msgspec.Raw])
        except msgspec.DecodeError:
            parts = None
        if parts is None:
            records = [msgspec.Raw(line) for line in document.splitlines() if line.strip()]
        elif "samples" in parts:
            records = msgspec.json.decode(parts.pop("samples"), type=list[msgspec.Raw])
            about = {key: msgspec.json.decode(value) for key, value in parts.items()}
        else:
            values = {key: msgspec.json.decode(value) for key, value in parts.items()}
            arrays = {key: value for key, value in values.items() if isinstance(value, list)}
            columns = (list(map(_cell, row)) for row in zip(*arrays.values(), strict=True))
            count = max(map(len, arrays.values()), default=0)
            return _table(chain([list(arrays)], columns), count, "JSON", first_line=0)
    decode = msgspec.json.Decoder(dict[str, Any]).decode
    header = list(dict.fromkeys(key for raw in records[:HEAD_ROWS] for key in decode(raw)))
    rows = ([_cell(record.get(key)) for key in header] for record in map(decode, records))
    return _table(chain([header], rows), len(records), "JSON", about=about, first_line=0)
