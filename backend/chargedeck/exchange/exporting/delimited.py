"""CSV, the Battery Data Format and the list of events."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from chargedeck.battery.columns import Columns
from chargedeck.battery.summary import RunningSummary
from chargedeck.exchange.exporting.cells import cell_values, comma_lines, rows_of
from chargedeck.exchange.exporting.source import EVENT_FACTS, SessionSource, Source

_BDF_LABELS = {
    "time_s": "Test Time / s",
    "time": "Unix Time / s",
    "temperature_c": "Surface Temperature / degC",
    "step": "Step ID",
    "phase": "Phase",
} | {f"temperature_{number}_c": f"Temperature T{number} / degC" for number in range(1, 6)}
_BDF_UNITS = {"v": "V", "a": "A", "c": "degC", "s": "s", "percent": "%", "ah": "Ah", "wh": "Wh"}
_BDF_TOTALS = ("Charging Capacity / Ah", "Discharging Capacity / Ah")


def _lines(rows: Iterable[tuple[Any, ...]]) -> bytes:
    return comma_lines(rows).replace(b"null", b"").translate(None, b'"')


def _header(names: Iterable[str], separator: str) -> bytes:
    return (separator.join(names) + "\n").encode()


def write_csv(source: Source, decimal_comma: bool = False) -> Iterator[bytes]:
    yield _header(source.names, ";" if decimal_comma else ",")
    for chunk in source.chunks():
        lines = _lines(rows_of(chunk, source.names))
        if decimal_comma:
            lines = lines.translate(bytes.maketrans(b",.", b";,"))
            lines = re.sub(rb",(?=\d\d\dZ)", b".", lines)
        yield lines


def bdf_label(name: str) -> str:
    """BDF's own label where it has one, and otherwise one in its style."""
    if name in _BDF_LABELS:
        return _BDF_LABELS[name]
    words = re.sub(r"^(cell_\d+)_v$", r"\1_voltage_v", name).split("_")
    unit = _BDF_UNITS[words.pop()] if words[-1] in _BDF_UNITS else "1"
    title = " ".join(word.upper() if word in ("soc", "bms") else word.title() for word in words)
    return f"{title} / {unit}"


def write_bdf(source: Source, earlier: Iterable[Columns] = ()) -> Iterator[bytes]:
    """BDF counts charge from the start of the test, so a range needs the `earlier` samples."""
    yield _header([*map(bdf_label, source.names), *_BDF_TOTALS], ",")
    counter = RunningSummary()
    counted = [name for name in ("time_s", "current_a", "flags") if name in source.names]
    for chunk in earlier:
        counter.add_columns({name: chunk[name] for name in counted})
    for chunk in source.chunks():
        charged_ah, discharged_ah = counter.charged_ah, counter.discharged_ah
        net_ah = counter.add_columns({name: chunk[name] for name in counted})
        steps_ah = np.diff(net_ah, prepend=charged_ah - discharged_ah)
        totals = (
            charged_ah + np.cumsum(np.maximum(steps_ah, 0)),
            discharged_ah + np.cumsum(np.maximum(-steps_ah, 0)),
        )
        columns = [
            chunk[name].tolist() if name == "time" else cell_values(name, chunk[name])
            for name in source.names
        ]
        yield _lines(zip(*columns, *(np.round(t, 10).tolist() for t in totals), strict=True))


def _inert(value: object, decimal_comma: bool) -> object:
    """A spreadsheet runs text that begins like a formula, unless an apostrophe comes first."""
    if isinstance(value, float) and decimal_comma:
        return str(value).replace(".", ",")
    if isinstance(value, str) and re.match(r"[\t\r]|\s*[-=+@]", value):
        return f"'{value}"
    return value


def write_events(source: SessionSource) -> Iterator[bytes]:
    decimal_comma = source.options.decimal_comma
    text = io.StringIO()
    # Quoted throughout, so that no other choice of separator can split a formula off a message.
    writer = csv.writer(text, delimiter=";" if decimal_comma else ",", quoting=csv.QUOTE_ALL)
    for event in source.about()["events"]:
        writer.writerow(_inert(event[name], decimal_comma) for name in EVENT_FACTS)
    # Without the byte-order mark, Excel reads messages in a Windows code page.
    yield "\ufeff".encode() + _header(EVENT_FACTS, writer.dialect.delimiter)
    yield text.getvalue().encode()
