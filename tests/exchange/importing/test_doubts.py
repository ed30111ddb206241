"""Logs that are damaged or ambiguous: each gives a warning or a refusal that names the cause."""

import contextlib
import datetime as dt
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargedeck.battery.columns import Flag
from chargedeck.errors import InvalidInputError, TooLargeError
from chargedeck.exchange.importing import rows, unpacking
from chargedeck.exchange.importing.log import LogMapping
from chargedeck.exchange.importing.reader import read_log

HEADER = "time_s,voltage_v,current_a\n"


def with_times(times, header="time_s"):
    return f"{header},voltage_v,current_a\n" + "".join(f"{time},3.7,1\n" for time in times)


def warned(log, words):
    return any(words in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no rows of numbers"),
        (HEADER, "no rows of numbers"),
        (bytes(range(256)) * 9, "binary file"),
        (b"PK\x03\x04 cut short", "archive is damaged"),
        (gzip.compress(b"x" * 999, mtime=0)[:20], "archive is damaged"),
        (b"PAR1 cut short", "Parquet file is damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
        ('{"samples": [1, 2', "JSON is damaged"),
        ("x,y,z\n1,2,3\n", "voltage or current or time.*x, y, z"),
        ("Voltage (V),Current (A)\n3.7,1\n", "sample interval"),
        ("Time,Voltage,Current\n0,3700,1\n", r"column 2 \(Voltage\) names no unit"),
        ("Time,Voltage,Current\n0,3600,1\n1,400,1\n2,200,1\n", "3600 is a lot for V"),
        ("Time,Voltage,Current\n0,3.7,500\n", r"column 3 \(Current\) names no unit"),
        ("Time (s),Voltage (raw),Current (A)\n0,512,1\n", "'raw', which is no unit of voltage"),
        ("Time (s),Voltage (V),Current (?A)\n0,3.7,1\n", "no unit of current"),
        (HEADER + "0,3,7,1,5\n1,3,8,1,5\n", "both the separator and the decimal mark"),
        ("time_s\tvoltage_mv\tcurrent_a\n0\t3,615\t1\n", "decimals or thousands"),
        (with_times(["12:30", "12:31"], "Time"), "h:m or m:s"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_and_the_cause(content, cause, saved):
    with pytest.raises(InvalidInputError, match=f"^log: .*{cause}"):
        read_log(saved(content))


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        ({"columns": {"speed": {"column": 1}}}, "not a quantity"),
        ({"columns": {"voltage_v": {"column": 9}}}, "from 1 to 3"),
        ({"columns": {"voltage_v": {"column": 2, "unit": "A"}}}, "no unit of voltage"),
        ({"sign": "from-state"}, "choose a state column"),
        ({"sheet": "Data"}, "no sheet 'Data'"),
        ({"timezone": "Mars/Olympus"}, "not a time zone"),
    ],
)
def test_a_wrong_mapping_is_explained(mapping, cause, saved):
    with pytest.raises(InvalidInputError, match=cause):
        read_log(saved(with_times(["2026-01-20 10:00:00"], "Date")), LogMapping(**mapping))


@pytest.mark.parametrize(
    "order", [(0, 1, 2, 3, 4, 5), (5, 4, 3, 2, 1, 0), (3, 0, 5, 4, 1, 2), (0, 4, 3, 1, 5, 2)]
)
def test_a_nested_table_keeps_its_summaries_out_in_any_order_of_columns(order, saved):
    lines = [
        "Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time,Chg. Energy(Wh),DChg. Energy(Wh)",
        ",Step Index,Step Type,Step Time,Capacity(Ah),Energy(Wh)",
        ",,DataPoint,Total Time,Current(A),Voltage(V)",
        "-,-,-,,A,V",
        "1,0.2,0.3,00:00:09,0.9,1.3",
        ",1,CC Chg,00:00:09,0.2,0.9",
        *(f",,{row},00:00:0{row},0.5,3.7" for row in range(1, 4)),
        ",2,Rest,00:00:02,0.0,0.0",
        *(f",,{row},00:00:0{row},0.0,3.6" for row in range(4, 7)),
    ]
    moved = [",".join(line.split(",")[column] for column in order) for line in lines]
    log = read_log(saved("\n".join(moved)))
    assert log.columns["voltage_v"].tolist() == [3.7] * 3 + [3.6] * 3
    assert log.columns["time_s"].tolist() == [1, 2, 3, 4, 5, 6]
    assert warned(log, "Left out 3 summary rows")


def test_a_remark_in_an_unnamed_column_keeps_its_row(saved):
    log = read_log(saved("time_s,voltage_v,current_a,\n0,3.7,1,\n1,3.8,1,lid off\n2,3.9,1,\n"))
    assert log.columns["voltage_v"].tolist() == [3.7, 3.8, 3.9]


def test_assumed_units_are_said_and_can_be_corrected(saved):
    path = saved("Time,Voltage,Current\n0,3.7,50\n1,3.8,50\n")
    assert warned(read_log(path), "column 3 (Current) as A")
    log = read_log(path, LogMapping(columns={"current": {"column": "current", "unit": "mA"}}))
    assert log.columns["current_a"].tolist() == [0.05, 0.05]
    assert not warned(log, "(Current)")


def test_skipped_rows_and_unreadable_values_are_reported_by_line(saved):
    good = "".join(f"{time},3.7,1\n" for time in range(2, 8))
    log = read_log(saved(f'{HEADER}0,3.7,1\nrebooting "now\n1,#VALUE!,1\n{good}Total,7,8\n9,3.'))
    assert log.columns["time_s"].tolist() == list(range(8))
    assert np.isnan(log.columns["voltage_v"][1])
    assert log.skipped_rows == 3
    assert warned(log, "lines 3, 11, 12")
    assert warned(log, "(voltage_v) are left empty: line 4")


def test_chatter_with_a_number_in_it_is_no_reading(saved):
    columns = {"voltage": {"column": 1, "unit": "V"}, "current": {"column": 2, "unit": "A"}}
    log = read_log(saved("3.7 1\nCycle 3\n3.8 1\n"), LogMapping(columns=columns, interval_s=1))
    assert log.columns["current_a"].tolist() == [1, 1]
    assert warned(log, "line 2")


def test_three_digits_after_a_comma_are_decimals_of_a_volt(saved):
    log = read_log(saved("time_s\tvoltage_v\tcurrent_a\n1,250\t3,615\t1\n"))
    assert (log.columns["time_s"], log.columns["voltage_v"]) == (1.25, 3.615)


@pytest.mark.parametrize(
    ("written", "mended", "gaps"),
    [
        ([0, 10, 20, 30, 0, 10], [0, 10, 20, 30, 40, 50], [4]),
        ([0, 10, 20, 5, 40], [0, 10, 20, 20, 40], []),
        ([0, 10, 9999, 30, 40], [0, 10, 10, 30, 40], []),
        ([30, 20, 10], [10, 20, 30], []),
    ],
)
def test_time_running_backwards_is_reported_and_loses_no_row(written, mended, gaps, saved):
    log = read_log(saved(with_times(written)))
    assert log.columns["time_s"].tolist() == mended
    assert np.flatnonzero(log.columns.get("flags", 0) == Flag.AFTER_GAP).tolist() == gaps
    assert warned(log, "backwards")


def test_a_time_of_day_runs_on_past_midnight(saved):
    log = read_log(saved(with_times(["11:59:59 PM", "12:00:01 AM"], "Time")))
    assert np.diff(log.columns["time_s"]) == [2]


def test_step_times_are_added_up(saved):
    steps = [(1, 0), (1, 1), (2, 5), (2, 9), (3, 0), (3, 4)]
    text = "Step,Relative Time(s),Voltage(V),Current(A)\n"
    log = read_log(saved(text + "".join(f"{step},{time},3.7,1\n" for step, time in steps)))
    assert log.columns["time_s"].tolist() == [0, 1, 6, 10, 10, 14]


def test_local_dates_across_the_repeated_hour(saved):
    clocks = ["01:50", "02:20", "02:50", "02:20", "02:50", "03:20"]
    path = saved(with_times([f"2026-10-25 {clock}:00" for clock in clocks], "Date"))
    columns = read_log(path, LogMapping(timezone="Europe/Madrid")).columns
    assert set(np.diff(columns["time_s"])) == {1800}
    assert columns["time"][0] == dt.datetime(2026, 10, 24, 23, 50, tzinfo=dt.UTC).timestamp()
    assert warned(read_log(path), "backwards at line 5")


def test_the_order_of_day_and_month_is_proved_or_asked_for(saved):
    overnight = read_log(saved(with_times(["01/02/2026 23:59:59", "02/02/2026 00:00:01"], "Date")))
    assert overnight.columns["time_s"].tolist() == [0, 2]
    path = saved(with_times(["01/02/2026 10:00:00", "01/02/2026 10:00:05"], "Date"))
    log = read_log(path)
    assert "time" not in log.columns
    assert warned(log, "date order")
    time = read_log(path, LogMapping(date_order="month-first")).columns["time"][0]
    assert dt.datetime.fromtimestamp(time, dt.UTC).month == 1


def test_a_doubtful_sign_is_said_and_never_changed_by_itself(saved):
    path = saved("Time (s),Voltage (V),Current (A)\n0,4.1,1\n60,3.9,1\n120,3.6,1\n")
    log = read_log(path)
    assert log.columns["current_a"].tolist() == [1, 1, 1]
    assert warned(log, "may count discharge as positive")
    corrected = read_log(path, LogMapping(sign="discharge-positive"))
    assert corrected.columns["current_a"].tolist() == [-1, -1, -1]


@pytest.mark.parametrize("wait_rows", [0, 5])
@pytest.mark.parametrize("listed", [True, False])
def test_zketech_cycles_get_their_directions(wait_rows, listed, saved):
    current = np.concatenate([[2] * 90, [0] * wait_rows, [-2] * 180, [0] * wait_rows, [1] * 180])
    voltage = 3.6 + np.cumsum(current) * 0.001 + 0.05 * current
    steps = "*1-1,C-CV,0.5,2\n*1-2,Wait,0,0\n*1-3,D-CC,1.0,4\n*2-1,C-CV,0.5,2\n" * listed
    lines = [f"{10 * row},{abs(a):.2f},{voltage[row]:.3f}" for row, a in enumerate(current)]
    log = read_log(saved(f"{steps}Time(S),Cur(A),Vol(V)\n" + "\n".join(lines)))
    assert log.sign == ("from-steps" if listed else "from-voltage")
    assert log.columns["current_a"].tolist() == current.tolist()


def test_a_second_log_in_a_workbook_is_mentioned_and_can_be_chosen(tmp_path):
    workbook = openpyxl.Workbook()
    for title, voltage_v in (("Left", 3.1), ("Right", 3.2)):
        sheet = workbook.create_sheet(title)
        sheet.append(HEADER.strip().split(","))
        sheet.append([0, voltage_v, 1])
    workbook.save(path := tmp_path / "log.xlsx")
    assert warned(read_log(path), "To read Right")
    assert read_log(path, LogMapping(sheet="Right")).columns["voltage_v"] == [3.2]


def test_large_files_are_refused_packed_or_not(saved, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 1_000_000)
    content = HEADER.encode() + b"0,3.7,1\n" * 200_000
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", content)
    for form in (content, gzip.compress(content), packed.getvalue()):
        with pytest.raises(TooLargeError, match="limit of 1 MB"):
            read_log(saved(form))
    monkeypatch.setattr(rows, "MAX_ROWS", 10)
    with pytest.raises(TooLargeError, match="10 rows"):
        read_log(saved(with_times(range(11))))


CELLS = st.sampled_from(
    [
        *("", "1", "-2.5", "3,5", "1e308", "inf", "nan", "x", '"', "D", "12:00:01", "1:2", "5 mV"),
        *("2026-01-01", "9999-99-99 1:00", "01/02/03 04:05", "1700000000", "45000.123456"),
    ]
)
HEADERS = ["Time", "Date", "State", "Step", "Temp", "phase", "flags", "Cell 1", "Cell 2", "time_s"]


@given(
    st.lists(st.sampled_from(HEADERS), min_size=3, max_size=3),
    st.lists(st.lists(CELLS, min_size=3, max_size=3), max_size=6),
)
def test_any_jumble_is_read_soundly_or_refused(tmp_path_factory, headers, jumble):
    path = tmp_path_factory.mktemp("jumble") / "log"
    lines = [["voltage_v", "current_a", *headers], *(["3.7", "1", *row] for row in jumble)]
    path.write_text("\n".join(";".join(line) for line in lines))
    with contextlib.suppress(InvalidInputError):
        columns = read_log(path).columns
        assert (np.diff(columns["time_s"]) >= 0).all()
        assert {values.shape for values in columns.values()} == {columns["time_s"].shape}
