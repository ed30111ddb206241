import csv
import datetime as dt
import io
import json
import re
import subprocess
import sys
import tracemalloc
import zipfile
from importlib.util import find_spec

import numpy as np
import openpyxl
import pytest

from chargedeck.errors import InvalidInputError
from chargedeck.exchange.exporting import workbook
from chargedeck.exchange.exporting.export import export_session, export_zip
from chargedeck.exchange.exporting.source import ExportOptions
from chargedeck.exchange.importing.reader import read_log
from chargedeck.storage.records import NewSession
from tests.exchange.recordings import FORMULA, MARKUP, START, charge, store_session
from tests.support.needs import missing

DATA_FORMATS = ["csv", "bdf", "json", "xlsx", "parquet"]


@pytest.fixture
def export(url, store):
    session_id = store_session(store, charge(), name=FORMULA, notes=MARKUP + "\x0b", simulated=True)
    return lambda **options: b"".join(export_session(url, session_id, ExportOptions(**options)))


def records(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def assert_same_samples(read, written):
    assert set(read) == set(written)
    for name, values in written.items():
        np.testing.assert_array_equal(read[name], values, name)


@pytest.mark.parametrize(
    "options", [*({"format": format} for format in DATA_FORMATS), {"decimal_comma": True}], ids=str
)
def test_export_then_import_gives_the_same_samples(options, export, saved):
    log = read_log(saved(export(**options)))
    assert_same_samples(log.columns, charge())
    assert log.warnings == []


@pytest.mark.parametrize("format", DATA_FORMATS)
def test_a_range_includes_its_ends(format, export, saved):
    log = read_log(saved(export(format=format, start_s=100, end_s=130)))
    assert log.columns["time_s"].tolist() == [100, 110, 120, 130]


@pytest.mark.parametrize("format", [*DATA_FORMATS, "html", "events"])
def test_a_session_without_samples_still_exports(format, url, store):
    session = store.sessions.create(NewSession(kind="cc-cv", started_at=START))
    assert b"".join(export_session(url, session.id, ExportOptions(format=format)))


def test_every_row_of_the_repeated_hour_has_its_own_utc_time(export):
    rows = records(export())
    assert list(rows[0])[:4] == ["time_s", "voltage_v", "current_a", "time"]
    assert rows[0]["time"] == "2026-10-25T00:30:00.125Z"
    times = [dt.datetime.fromisoformat(row["time"]).timestamp() for row in rows]
    assert np.diff(times).tolist() == np.diff([float(row["time_s"]) for row in rows]).tolist()
    assert len(rows) == 600


def test_a_slow_sensor_is_not_passed_off_as_fresh(export):
    assert [bool(row["temperature_c"]) for row in records(export())[:11]] == [1, *[0] * 9, 1]


def test_decimal_commas_go_with_semicolons(export):
    cells = export(decimal_comma=True).splitlines()[1].split(b";")
    assert (cells[0], cells[3]) == (b"0,0", b"2026-10-25T00:30:00.125Z")
    with pytest.raises(InvalidInputError, match="for CSV"):
        export(format="bdf", decimal_comma=True)


def test_bdf_counts_charge_from_the_start_of_the_test(export):
    whole, part = records(export(format="bdf")), records(export(format="bdf", start_s=3000))
    # 599 intervals of 10 s at 1 A, less the gap.
    assert float(whole[-1]["Charging Capacity / Ah"]) == pytest.approx(5980 / 3600)
    assert part == whole[300:]


VALIDATE = """
import json, socket, sys

def offline(*_, **__):
    raise OSError("this test has no network")

socket.socket.connect = socket.getaddrinfo = offline
import bdf, pandas
print(json.dumps(bdf.validate(pandas.read_csv(sys.argv[1]), raise_on_error=False), default=str))
"""


def test_the_alliances_validator_accepts_our_bdf(export, saved):
    if find_spec("bdf") is None:
        missing("batterydf is not installed")
    command = [sys.executable, "-c", VALIDATE, saved(export(format="bdf"))]
    output = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    verdict = json.loads(output.splitlines()[-1])
    assert verdict["ok"]
    assert verdict["time_stats"]["monotonic"]
    assert not {"Unix Time / s", "Charging Capacity / Ah"} & set(verdict["extras"])


def test_samples_past_a_sheets_limit_go_on_further_sheets(export, saved, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 250)
    content = export(format="xlsx")
    book = openpyxl.load_workbook(io.BytesIO(content))
    sizes = {sheet.title: sheet.max_row for sheet in book.worksheets[:3]}
    assert sizes == {"Samples": 251, "Samples 2": 251, "Samples 3": 101}
    assert_same_samples(read_log(saved(content)).columns, charge())


def test_text_never_becomes_a_formula(export):
    book = openpyxl.load_workbook(io.BytesIO(export(format="xlsx", end_s=60)))
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value == FORMULA]
    assert [cell.data_type for cell in cells] == ["s", "s"]
    assert records(export(format="events"))[0]["message"] == f"'{FORMULA}"


def test_the_report_is_self_contained_and_text_stays_text(export):
    page = export(format="html").decode()
    assert "Plotly.newPlot" in page
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    assert not re.search(r"\b(src|href)=", markup)
    assert "<script>alert" not in page
    assert "&lt;script&gt;alert(1)" in markup
    assert "Simulated" in markup
    assert "1.661 Ah" in markup


def test_a_zip_has_each_session_with_its_notes(url, store):
    ids = [store_session(store, charge(rows), name="../Año 1") for rows in (30, 40)]
    with zipfile.ZipFile(io.BytesIO(b"".join(export_zip(url, ids, ExportOptions())))) as archive:
        stems = [f"session-{id}-ano-1" for id in ids]
        assert [len(records(archive.read(f"{stem}.csv"))) for stem in stems] == [30, 40]
        assert json.loads(archive.read(f"{stems[0]}.session.json"))["session"]["name"] == "../Año 1"


def test_memory_does_not_grow_with_the_session(url, store):
    def peak_bytes(rows):
        columns = {name: np.arange(float(rows)) for name in ("time_s", "voltage_v", "current_a")}
        chunks = export_session(url, store_session(store, columns), ExportOptions())
        tracemalloc.start()
        try:
            assert sum(chunk.count(b"\n") for chunk in chunks) == rows + 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(200_000) < 1.5 * peak_bytes(40_000)
