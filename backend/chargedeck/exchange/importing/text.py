"""Text files as rows of cells, whatever their encoding, line ends and separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from typing import IO

from chargedeck.errors import InvalidInputError

SEPARATORS = ("\t", ";", ",", "|", " ")
# Readings written as `V:3.7 I:1.2`, the form that Arduino's serial plotter takes.
LABELLED = "label"
MAX_LINE_CHARACTERS = 1_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A bracketed unit belongs to the word before it, and a time of day to its date.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+|[^ \t]+(?: [(\[][^)\]]{0,12}[)\]])?'
)
_TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_LABELLED_CELL = re.compile(r"(?<!\w)([^\W\d][\w()\[\]]{0,30}) ?[:=] ?(-?\d+(?:\.\d+)?[^\s,;]*)")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("chargedeck-windows", _as_windows_text)


def decode(stream: IO[bytes]) -> io.TextIOWrapper:
    """Bytes that are not UTF-8 are read as Windows-1252. Digits are the same in every code page."""
    start = stream.read(4096)
    stream.seek(0)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return io.TextIOWrapper(stream, encoding, errors="replace")
    even_nuls, odd_nuls = start[::2].count(0), start[1::2].count(0)
    if abs(even_nuls - odd_nuls) > len(start) / 3:
        encoding = "utf-16-be" if even_nuls > odd_nuls else "utf-16-le"
        return io.TextIOWrapper(stream, encoding, errors="replace")
    if sum(0 < byte < 9 or 13 < byte < 27 for byte in start) > len(start) / 25:
        raise InvalidInputError(
            "this is a binary file; export it from the instrument's program as text, CSV or .xlsx"
        )
    return io.TextIOWrapper(stream, "utf-8-sig", errors="chargedeck-windows")


def lines(text: io.TextIOWrapper) -> Iterator[str]:
    while line := text.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InvalidInputError(
                f"a line is longer than {MAX_LINE_CHARACTERS:,} characters; a log has a row a line"
            )
        if "\x1b" in line:
            line = _TERMINAL_COLOUR.sub("", line)
        yield line.rstrip("\n").replace("\0", "")


def split(line: str, separator: str) -> list[str]:
    """Each line stands alone, so that one stray quote cannot swallow the rest of the file."""
    if separator == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if separator == LABELLED:
        return [value for _, value in _LABELLED_CELL.findall(line)] or [line]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def labels(line: str) -> tuple[str, ...]:
    return tuple(label for label, _ in _LABELLED_CELL.findall(line))
