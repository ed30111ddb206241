"""Real instruments' exports against their published figures."""

import csv
import io
import json
import re

import numpy as np
import openpyxl
import pytest

from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.log import LogMapping
from chargedeck.exchange.importing.reader import read_log
from tests.support.needs import reference

FORMATS = {
    "arbin_fastcharge.csv": "Arbin",
    "arbin_halfcell.xlsx": "Arbin",
    "neware_flat.csv": "Neware",
    "neware_nested.csv": "Neware",
    "maccor_unsigned.txt": "Maccor",
    "maccor_signed.052": "Maccor",
    "biologic_btlab.txt": "BioLogic",
    "digatron_cccv.csv": "Digatron",
    "basytec.txt": "Basytec",
    "novonix.csv": "Novonix",
    "zketech_cccv.csv": "ZKETECH",
    "neware_c30.bdf.csv": "Battery Data Format",
}
TEXTS = [name for name in FORMATS if not name.endswith(".xlsx")]
HEADERLESS = "arduino_serial_monitor.log"


def assert_as_published(name, columns):
    expected = json.loads(reference("logs", "expected.json").read_text())[name]
    figures = {
        "rows": len(columns["time_s"]),
        "first_voltage_v": columns["voltage_v"][0],
        "last_voltage_v": columns["voltage_v"][-1],
        "min_current_a": columns["current_a"].min(),
        "max_current_a": columns["current_a"].max(),
    }
    if "temperature_c" in columns:
        figures["max_temperature_c"] = columns["temperature_c"].max()
    if (duration_s := expected.pop("duration_s")) is not None:
        assert np.ptp(columns["time_s"]) == pytest.approx(duration_s, abs=0.001)
    assert figures == pytest.approx(expected, rel=1e-6)


def rows_of(name):
    text = reference("logs", name).read_text(errors="replace").replace("\0", "")
    return [line.split("," if name.endswith(".csv") else "\t") for line in text.splitlines()]


@pytest.mark.parametrize("name", FORMATS)
def test_reads_with_no_mapping_and_no_file_name(name, saved):
    log = read_log(saved(reference("logs", name).read_bytes()))
    assert log.format == FORMATS[name]
    assert log.skipped_rows == 0
    assert_as_published(name, log.columns)


def test_a_headerless_log_asks_for_a_mapping_and_then_reads():
    path = reference("logs", HEADERLESS)
    with pytest.raises(InvalidInputError, match=r"no header.*sample interval"):
        read_log(path)
    columns = {"voltage": {"column": 1, "unit": "mV"}, "current": {"column": 2, "unit": "mA"}}
    log = read_log(path, LogMapping(columns=columns, interval_s=60, sign="discharge-positive"))
    assert_as_published(HEADERLESS, log.columns)
    assert set(np.diff(log.columns["time_s"])) == {60}
    assert "Skipped" in log.warnings[0]


@pytest.mark.parametrize("name", TEXTS)
def test_saved_again_by_a_spanish_spreadsheet(name, saved):
    rows = rows_of(name)
    width = min(max(map(len, rows)), 80)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";")
    writer.writerows([["Ensayo de baterías"], []])
    for row in rows:
        cells = [re.sub(r"(?<=\d)\.(?=\d+(E[-+]\d+)?$)", ",", cell.upper()) for cell in row]
        writer.writerow(cells + [""] * (width - len(cells)))
    assert_as_published(name, read_log(saved(text.getvalue().encode("utf-16"))).columns)


@pytest.mark.parametrize("name", ["digatron_cccv.csv", "basytec.txt", "novonix.csv"])
def test_saved_again_as_a_workbook(name, tmp_path):
    workbook = openpyxl.Workbook()
    for row in rows_of(name):
        workbook.active.append([float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c for c in row])
    workbook.save(tmp_path / "log.xlsx")
    assert_as_published(name, read_log(tmp_path / "log.xlsx").columns)


def test_an_estimator_never_gets_the_reference_soc():
    log = read_log(reference("cells", "a123_26650", "charge_4c_25c.csv"))
    assert list(log.columns) == ["time_s", "voltage_v", "current_a", "temperature_c"]
    assert log.warnings == []
