"""Excel workbooks.

The sheets' XML is written here because openpyxl builds an object for each cell and sends nothing
until the whole file is made: minutes of silence for a million samples.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any
from xml.sax.saxutils import escape

import msgspec

from chargedeck.exchange.exporting.archive import write_zip
from chargedeck.exchange.exporting.cells import comma_lines, rows_of
from chargedeck.exchange.exporting.source import EVENT_FACTS, SessionSource

# Excel's limit, less the header.
SHEET_ROWS = 1_048_575
# Keeps a sheet's XML under the 2 GB of a plain zip entry.
_SHEET_CELLS = 45_000_000
_MAX_CELL_CHARACTERS = 32_767
_BATCH_ROWS = 2048

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _cell(value: object) -> str:
    """Text goes in as an inline string, which a spreadsheet never takes for a formula."""
    if value is None:
        return "<c/>"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"<c><v>{value}</v></c>"
    text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
    safe = escape(_NOT_XML.sub("\ufffd", text[:_MAX_CELL_CHARACTERS]))
    return f'<c t="inlineStr"><is><t xml:space="preserve">{safe}</t></is></c>'


def _text_rows(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    for row in rows:
        yield f"<row>{''.join(map(_cell, row))}</row>".encode()


def _sample_rows(rows: Iterator[tuple[Any, ...]]) -> Iterator[bytes]:
    while lines := comma_lines(islice(rows, _BATCH_ROWS)):
        cells = lines[:-1].replace(b",", b"</v></c><c><v>")
        cells = cells.replace(b"\n", b"</v></c></row><row><c><v>")
        yield (
            (b"<row><c><v>" + cells + b"</v></c></row>")
            .replace(b"<c><v>null</v></c>", b"<c/>")
            .replace(b'"</v>', b"</t></is>")
            .replace(b'<c><v>"', b'<c t="inlineStr"><is><t>')
        )


def _column_letters(number: int) -> str:
    return _column_letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def _sheet(header: Sequence[str], count: int, rows: Iterable[bytes]) -> Iterator[bytes]:
    widths = "".join(
        f'<col min="{number}" max="{number}" customWidth="1" '
        f'width="{26 if name in ("time", "fact", "value", "message") else len(name) + 5}"/>'
        for number, name in enumerate(header, start=1)
    )
    yield (
        f'{_XML}<worksheet xmlns="{_MAIN}">'
        f'<dimension ref="A1:{_column_letters(len(header))}{count + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{widths}</cols><sheetData>"
    ).encode()
    yield from _text_rows([header])
    yield from rows
    yield b"</sheetData></worksheet>"


def _relationships(targets: Iterable[tuple[str, str]]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for number, (kind, target) in enumerate(targets, start=1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


_PLAIN = 'numFmtId="0" fontId="0" fillId="0" borderId="0"'
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills><borders><border/></borders>'
    f'<cellStyleXfs><xf {_PLAIN}/></cellStyleXfs><cellXfs><xf {_PLAIN} xfId="0"/></cellXfs>'
    '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)


def _package(titles: list[str]) -> dict[str, str]:
    """The parts that tell a spreadsheet where the sheets are."""
    paths = [f"worksheets/sheet{number}.xml" for number in range(1, len(titles) + 1)]
    parts = [("styles", "styles.xml"), *(("worksheet", path) for path in paths)]
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_TYPE}.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *parts]
    )
    sheets = "".join(
        f'<sheet name="{title}" sheetId="{number}" r:id="rId{number + 1}"/>'
        for number, title in enumerate(titles, start=1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" '
        'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{sheets}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships(parts),
        "xl/styles.xml": _STYLES,
    }


def write_workbook(source: SessionSource) -> Iterator[bytes]:
    """Samples that do not fit one sheet go on in `Samples 2`, `Samples 3` and so on."""
    names, about = source.names, source.about()
    total = sum(len(chunk["time_s"]) for chunk in source.read(["time_s"]))
    room = min(SHEET_ROWS, _SHEET_CELLS // len(names))
    rows = chain.from_iterable(rows_of(chunk, names) for chunk in source.chunks())
    sheets = {}
    for number, start in enumerate(range(0, max(total, 1), room), start=1):
        count = min(room, total - start)
        title = "Samples" if number == 1 else f"Samples {number}"
        sheets[title] = _sheet(names, count, _sample_rows(islice(rows, count)))
    events = [[event[name] for name in EVENT_FACTS] for event in about["events"]]
    sheets["Events"] = _sheet(EVENT_FACTS, len(events), _text_rows(events))
    facts = about["session"]
    facts |= {name: value for name, value in facts.pop("summary").items() if name != "version"}
    sheets["Session"] = _sheet(("fact", "value"), len(facts), _text_rows(facts.items()))
    package = ((path, [(_XML + xml).encode()]) for path, xml in _package(list(sheets)).items())
    contents = ((f"xl/worksheets/sheet{n}.xml", xml) for n, xml in enumerate(sheets.values(), 1))
    return write_zip(chain(package, contents), large=False)
