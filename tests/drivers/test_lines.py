"""Sketches that already print their readings."""

import re

import pytest

from chargedeck_bridge.drivers.lines import RESTARTED, LinesDriver
from chargedeck_bridge.errors import ConfigError, NoReplyError
from tests.drivers.rigs import Wire, rig
from tests.support.needs import reference

ROW = {"columns": ["voltage_v", "current_ma"]}
NAMED = {"fields": {"V": "voltage_v", "I": "current_ma", "T": "temperature_c", "ms": "tick_ms"}}


def sketch(clock, options):
    """A function that prints text and gives the next reading."""
    wire = Wire(clock)
    driver = LinesDriver(wire, options)

    def prints(text):
        wire.arrive(text.encode() + b"\r\n", after_s=0.1)
        return driver.read()

    return prints


@pytest.mark.parametrize(
    ("options", "line"),
    [
        (ROW, "3.7,-250"),
        (ROW, " 3.7 , -250,"),
        (ROW, "3,7;-250"),
        (ROW, "3,7\t-250"),
        (ROW, "3.7   -250 - nearly empty, stop soon"),
        (ROW, "3700 mV, -0.25A"),
        (ROW, "\x00\ufeff3.7,-2.5e2"),
        ({**ROW, "prefix": "DATA,"}, "DATA,3.7,-250"),
        ({"columns": ["text", "skip", "voltage_v", "current_ma"]}, "TIME,12,3.7,-250"),
        (NAMED, "V:3.7,I:-250"),
        (NAMED, "[info] v = 3,7 V | state: CC | i = -250 mA"),
        (NAMED, "Max V: 4.2\tV: 3.7V 12 mAh, I:-250"),
        (NAMED, '{"V": 3.7, "I": "-250", "T": null}'),
        ({"fields": {"Bus Voltage": "voltage_v", "A": "current_a"}}, "Bus Voltage:  3.7 A: -.25"),
        ({"fields": {"in.v": "voltage_mv", "i": "current_a"}}, '{"in": {"v": 3700}, "i": -0.25}'),
        ({}, "voltage_mv=3700 current_a=-0.25"),
    ],
)
def test_formats(clock, options, line):
    reading = sketch(clock, options)(line)
    assert (reading.voltage_v, reading.current_a) == (3.7, -0.25)


@pytest.mark.parametrize(
    ("options", "line"),
    [
        (ROW, "3.7"),
        (ROW, "3.7,250,3.7,250"),
        (ROW, "3.7,250 3.7,250"),
        (ROW, "12 values found"),
        (ROW, "voltage,current"),
        ({**ROW, "prefix": "DATA,"}, "3.7,250"),
        (NAMED, "Max V: 4.2"),
        (NAMED, "V: 3.7.1"),
        (NAMED, '{"V": NaN, "I": true}'),
        (NAMED, '{"V": 3.7'),
        (NAMED, "V:1" + "0" * 2000),
        (NAMED, "ms:12"),
    ],
)
def test_chatter_is_no_reading(clock, options, line):
    with pytest.raises(NoReplyError, match="columns or fields"):
        sketch(clock, options)(line)


def test_a_failed_sensor_is_missing_not_zero(clock):
    reading = sketch(clock, ROW)("3.7,nan")
    assert (reading.voltage_v, reading.current_a) == (3.7, None)


def test_json_arrays_hold_cells_and_probes(clock):
    reading = sketch(clock, {})('{"cell_voltages_mv": [3301, null, 3303], "temperatures_c": [-1]}')
    assert (reading.cell_voltages_v, reading.temperatures_c) == ((3.301, None, 3.303), (-1.0,))


def test_a_slow_value_is_not_passed_off_as_fresh(clock):
    prints = sketch(clock, NAMED)
    first = prints("V:3.70\nT:21\nV:3.71")
    assert (first.voltage_v, first.temperatures_c) == (3.71, (21.0,))
    second = prints("V:3.72")
    assert (second.voltage_v, second.temperatures_c) == (3.72, None)


def test_the_tail_of_the_line_under_way_at_opening_is_dropped(clock):
    wire = Wire(clock)
    wire.arrive(b"2.6,100\n")
    wire.arrive(b"12.6,100\n", after_s=1)
    assert LinesDriver(wire, ROW).read().voltage_v == 12.6


@pytest.mark.parametrize("wrap_at", [2**32, 2**31])
def test_the_tick_wraps_and_restarts_without_a_leap(clock, wrap_at):
    prints = sketch(clock, NAMED)
    prints(f"ms:{wrap_at - 400} V:3.7")
    wrapped = prints(f"ms:{wrap_at - 2**32 + 600} V:3.7")
    assert (wrapped.clock_s, wrapped.alarms) == (1.0, ())


def test_a_restart_is_reported_and_a_repeated_line_is_not_fresh(clock):
    prints = sketch(clock, NAMED)
    prints("ms:900000 V:3.7")
    with pytest.raises(NoReplyError):
        prints("ms:900000 V:3.7")
    restarted = prints("ms:500 V:3.7")
    assert (restarted.clock_s, restarted.alarms) == (0.5, (RESTARTED,))


@pytest.mark.parametrize("style", ["separated", "pairs", "json"])
def test_every_style_of_the_virtual_sketch(clock, style):
    setup = rig(clock, "lines", style=style, first_tick_ms=2**32 - 1000)
    assert setup.driver.identify().capabilities.cell_count == 4
    setup.driver.read()
    setup.bench.advance(5)
    assert setup.driver.read().clock_s == 5.0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "voltage_v"}, "columns of a lines device must look like"),
        ({"columns": ["volts"]}, "names 'volts'; choose from voltage_v"),
        ({"columns": [["voltage_v"]]}, "columns of a lines device names"),
        ({"fields": {"c": "cell_33_v"}}, "fields of a lines device names 'cell_33_v'"),
        ({"columns": ["voltage_v", "voltage_mv"]}, "same quantity twice"),
        ({"prefix": 3}, "prefix"),
    ],
)
def test_a_wrong_mapping_names_its_key(options, message):
    with pytest.raises(ConfigError, match=message):
        LinesDriver(None, options)


def test_a_real_serial_monitor_log(clock):
    lines = reference("logs", "arduino_serial_monitor.log").read_text().splitlines()
    prints, found = sketch(clock, {"columns": ["voltage_mv", "current_ma", "skip"]}), []
    for line in lines:
        try:
            found.append(prints(line).voltage_v)
        except NoReplyError:
            continue
    rows = [line for line in lines if re.match(r"\d+ \d+ \d+", line)]
    assert len(rows) > 500
    assert found == [int(row.split()[0]) / 1000 for row in rows]
