"""The same four made-up readings, as different programs, countries and people write them."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pytest

from chargedeck.exchange.importing.reader import read_log

READINGS = [(0, 3.5, 0), (1800, 3.75, 1.25), (3600, 4.125, 0.5), (5400, 3.875, -2)]
NOON = dt.datetime(2026, 3, 14, 12, tzinfo=dt.UTC)


def table(header, row):
    lines = [header]
    for number, (s, v, a) in enumerate(READINGS, start=1):
        at = NOON + dt.timedelta(seconds=s)
        words = {"n": number, "at": at, "clock": dt.timedelta(seconds=s), "unix": at.timestamp()}
        words |= {"s": s, "ms": s * 1000, "m": s / 60, "h": s / 3600, "v": v, "a": a}
        words |= {"mv": round(v * 1000), "ma": round(a * 1000), "size": abs(a)}
        words |= {"state": "RCD"[(a > 0) + 2 * (a < 0)], "into": max(a, 0), "out": max(-a, 0)}
        words |= {"estado": ("Reposo", "Carga", "Descarga")[(a > 0) + 2 * (a < 0)]}
        lines.append(row.format(**words))
    return "\n".join(lines) + "\n"


def assert_readings(log):
    read = zip(*(log.columns[name] for name in ("time_s", "voltage_v", "current_a")), strict=True)
    assert list(read) == READINGS


CLEAN = table("time_s,voltage_v,current_a", "{s},{v},{a}")
SPANISH = table("Tiempo (s);Tensión (V);Corriente (A)", "{s};{v};{a}").replace(".", ",")

INSTRUMENTS = [
    ("Arbin", "Data Point,Date Time,Test Time (s),Step Time (s),Cycle Index,Step Index,Current (A),"
     "Voltage (V),Aux_Voltage_1 (V)", "{n},\t{at:%m/%d/%Y %H:%M:%S}.000,{s},0,1,{n},{a},{v},9"),
    ("Maccor", "Rec\tCycle P\tStep\tTest Time (Min)\tCurrent [mA]\tVoltage [V]\tMD",
     "{n}\t0\t{n}\t{m}\t{size}e3\t{v}\t{state}"),
    ("Maccor", "Rec#,Cyc#,Step,TestTime,StepTime,mAmps,Volts,State,DPt Time",
     "{n},0,{n},{m},0,{ma},{v},{state},{at:%m/%d/%Y %I:%M:%S %p}"),
    ("Neware", "Cycle ID,Cap_Chg(mAh)\n,Step ID,Step Name,End Vol(mV)\n"
     ",,Record ID,Time(H:M:S:ms),Vol(mV),Cur(mA),Realtime\n1,0.0\n,1,Rest,3500",
     ",,{n},\t{clock}:000,{mv},{ma},{at:%Y-%m-%d %H:%M:%S}"),
    ("BioLogic", "EC-Lab ASCII FILE\nmode\ttime/s\tcontrol/V/mA\tEwe/V\t<I>/mA",
     "1\t{s:.6E}\t7\t{v:.7E}\t{ma:.7E}"),
    ("BioLogic", "time/s\tEwe/V\tI Range\tI/µA", "{at:%m/%d/%Y %H:%M:%S}.0000\t{v}\t12\t{ma}000"),
    ("Digatron", "Step,Status,Program Duration#s,Step Duration#s,Voltage#V,Current#A",
     "{n},PAU,{s},0,{v},{a}"),
    ("Digatron", "Zustand;Programmdauer;Spannung;Strom\n;[ms];[V];[A]", "PAU;{ms};{v};{a}"),
    ("Basytec", "~Resultfile\n~Time[h] DataSet t-Set[h] Line Command U[V] I[mA] Ah[Ah]",
     "{h} {n} 0 2 Pause {v} {ma} 0"),
    ("Novonix", "[Data]\nCycle Number,Run Time (h),Current (A),Potential (V),Temperature (°C)",
     "1,{h},{a},{v},-9999"),
    ("Battery Data Format", "Current / A,Voltage / V,Test Time / s", "{a},{v},{s}"),
]  # fmt: skip

PLAIN_TABLES = [
    ("Time,Voltage,Current", "{s},{v},{a}"),
    ("T (°C),t [min],U [V],I [mA]", "20,{m},{v},{ma}"),
    ("millis\tVbat_mV\tIbat_mA", "{ms}\t{mv}\t{ma}"),
    ("elapsedMs|batteryVoltage|batteryCurrent", "{ms}|{v}|{a}"),
    ("Seconds  Volts  Amps", "{s:7} {v:6} {a:5}"),
    ("Time (s) Voltage (V) Current (A)", "{s} {v} {a}"),
    ("Tiempo [h];Voltaje de la batería (V);Intensidad (A)", "{h};{v};{a}"),
    ("Fecha;Hora;Tensión (V);Corriente (A);Estado", "{at:%d/%m/%Y};{at:%X};{v};{size};{estado}"),
    ("Timestamp,Voltage (V),Current (A)", "{unix},{v},{a}"),
    ("Timestamp,Voltage (V),Current (A)", "{unix:.0f}000,{v},{a}"),
    ("Time,Voltage (V),Current (A)", "{at:%d %b %Y %I:%M %p},{v},{a}"),
    ("Time,Voltage (V),Current (A)", '"{at:%b %d, %Y %X}",{v},{a}'),
    ("Date/Time,Set voltage (V),DUT voltage (V),DUT current (A)", "{at:%d.%m.%y %X},9,{v},{a}"),
    ("Time,Voltage,Current\ns,mV,mA", "{s},{mv},{ma}"),
    ("Time,Voltage,Current", "{s} s,{mv} mV,{ma}mA"),
    ("time_s,voltage_v,Charge current (A),Discharge current (A)", "{s},{v},{into},{out}"),
    (",time_s,voltage_v,current_a", "{n},{s},{v},{a}"),
    ("CLEARDATA\nLABEL,Time,Voltage,Current\nRESETTIMER", "DATA,{clock},{v},{a}"),
    ("booting...", "millis:{ms}, V:{v}, I:{ma}mA"),
    ("# time_s, voltage_v, current_a", "{s}, {v}, {a}"),
]


@pytest.mark.parametrize(("name", "header", "row"), INSTRUMENTS)
def test_other_versions_of_each_instrument(name, header, row, saved):
    log = read_log(saved(table(header, row).encode("latin-1")))
    assert log.format == name
    assert_readings(log)
    assert "temperature_c" not in log.columns


@pytest.mark.parametrize(("header", "row"), PLAIN_TABLES)
def test_plain_tables(header, row, saved):
    assert_readings(read_log(saved(table(header, row))))


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("folder/log.csv", content)
    return packed.getvalue()


RECORDS = [{"time_s": s, "voltage_v": v, "current_a": a} for s, v, a in READINGS]
SAVED_AS = {
    "utf-8 with a mark": SPANISH.encode("utf-8-sig"),
    "utf-16": SPANISH.encode("utf-16"),
    "utf-16 with no mark": SPANISH.encode("utf-16-be"),
    "windows code page": SPANISH.encode("cp1252"),
    "old mac": SPANISH.replace("\n", "\r").encode("mac-roman"),
    "titles and blanks": "sep=;\r\nInforme; 2026\r\n;;\r\n" + SPANISH.replace("\n", "\r\n;;\r\n"),
    "quoted commas": '"' + SPANISH.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "thousands": SPANISH.replace("1800", "1.800").replace("3600", "3\u00a0600,0"),
    "typographic minus": CLEAN.replace("-", "−"),
    "terminal colours": CLEAN.replace("\n", "\x1b[0m\n\x1b[32m"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "json records": json.dumps(RECORDS, indent=2),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]}),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_was_saved(way, saved):
    log = read_log(saved(SAVED_AS[way]))
    assert_readings(log)
    assert log.skipped_rows == 0


def test_a_workbook_with_durations_on_sheets_that_continue(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me", 1, 2])
    for title, readings in (("Channel_3_1", READINGS[:3]), ("Channel_3_2", READINGS[3:])):
        sheet = workbook.create_sheet(title)
        sheet.append(["Test Time", "Voltage(V)", "Current(A)"])
        for s, v, a in readings:
            sheet.append([dt.timedelta(seconds=s), v, a])
    workbook.save(tmp_path / "log.xlsx")
    assert_readings(read_log(tmp_path / "log.xlsx"))


def test_cells_sensors_and_the_boards_soc(saved):
    header = "Time (s),Current (A),Celda 1 (mV),Cell2 (V),Temp 1 (°F),T2 (K),MOS Temp,SOC (%)"
    log = read_log(saved(f"{header}\n0,1,3300,3.4,77,300.15,90,50\n"))
    assert {name: values[0] for name, values in log.columns.items()} == {
        **{"time_s": 0, "current_a": 1, "cell_1_v": 3.3, "cell_2_v": 3.4, "voltage_v": 6.7},
        **{"temperature_1_c": 25, "temperature_2_c": 27, "temperature_c": 27},
        "bms_soc_percent": 50,
    }
