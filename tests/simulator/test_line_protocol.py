"""The `chargedeck` driver against its virtual board."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargedeck.battery.hardware.balancers import CellToCell, CellToPack, Passive, SwitchedCapacitor
from chargedeck.simulator.bench import EXACT, Bench, simple_bench
from chargedeck.simulator.boards.base import Board
from chargedeck.simulator.boards.chargedeck import ChargedeckBoard
from chargedeck.simulator.link import BoardLink
from chargedeck_bridge.drivers.chargedeck import ChargedeckDriver, parse_reading, seal, unseal
from chargedeck_bridge.errors import (
    DeviceError,
    NoReplyError,
    UnknownModelError,
    UnsupportedError,
)
from chargedeck_bridge.model import BalanceCommand


class Rig:
    def __init__(self, balancer=None, series=4, **options):
        self.now = 0.0
        self.plant = simple_bench(series=series).plant
        self.plant.balancer = balancer
        self.bench = Bench(self.plant, speed=10, clock=lambda: self.now, sensors=EXACT)
        self.link = BoardLink(ChargedeckBoard(self.bench, **options))
        self.driver = ChargedeckDriver(self.link, {})
        self.can = self.driver.identify().capabilities

    def charge(self, hold_s=5):
        self.driver.keep_alive(hold_s)
        self.driver.set_setpoints(16.8, 1.0)
        self.driver.set_output(True)


class Scripted(Board):
    """Answers with whatever `reply` makes of the request's number."""

    def __init__(self, reply):
        self.reply = reply

    def receive(self, data):
        return self.reply(int(unseal(data.strip())[0][1:]))


def scripted(reply, **link_options):
    return ChargedeckDriver(BoardLink(Scripted(reply), **link_options), {}, timeout_s=0.01)


def test_the_crc_is_ccitt_false_and_the_manual_s_lines_carry_the_right_one():
    assert seal("123456789") == b"123456789*29B1\n"
    manual = (Path(__file__).parents[2] / "docs" / "line-protocol.md").read_bytes()
    lines = re.findall(rb"^[@#]\d.*", manual, re.MULTILINE)
    assert lines
    assert all(map(unseal, lines))


def test_a_charge_is_set_and_read_back():
    rig = Rig()
    assert (rig.can.cell_count, rig.can.charger, rig.can.watchdog) == (4, True, True)
    rig.charge()
    reading = rig.driver.read()
    assert (reading.output_on, reading.set_voltage_v, reading.set_current_a) == (True, 16.8, 1.0)
    assert (reading.current_a, reading.regulation) == (1.0, "cc")
    assert reading.cell_voltages_v == pytest.approx(rig.plant.cell_voltages_v, abs=0.0005)


def test_the_watchdog_cuts_everything_at_its_moment_and_nothing_restarts():
    rig = Rig(CellToCell())
    rig.charge(hold_s=5)
    rig.driver.command_balancer(BalanceCommand(source=1, sink=2))
    rig.now = 4.9
    assert rig.driver.read().output_on
    rig.now = 60.0
    rig.driver.keep_alive(5)
    reading = rig.driver.read()
    assert (reading.output_on, reading.balance, reading.alarms) == (False, None, ("watchdog cut",))
    assert rig.plant.charged_ah == pytest.approx(5 * 10 / 3600)
    assert [len(rig.driver.read().alarms) for _ in range(3)] == [1, 1, 0]


def test_a_trip_cuts_the_output():
    rig = Rig()
    rig.driver.set_trips(17.0, 0.9)
    rig.charge()
    reading = rig.driver.read()
    assert (reading.output_on, reading.alarms) == (False, ("overcurrent trip",))


def test_refusals_say_why():
    rig = Rig(CellToPack())
    with pytest.raises(DeviceError, match="no keep-alive"):
        rig.driver.set_load(True, 0.5)
    rig.driver.keep_alive(5)
    with pytest.raises(DeviceError, match="no setpoints"):
        rig.driver.set_output(True)
    for voltage_v in (99.0, -1.0, float("nan")):
        with pytest.raises(DeviceError, match="outside"):
            rig.driver.set_setpoints(voltage_v, 1.0)
    with pytest.raises(DeviceError, match="outside"):
        rig.driver.command_balancer(BalanceCommand(source=1, sink=2))
    with pytest.raises(UnsupportedError):
        rig.driver.set_charge_switch(False)
    assert (rig.plant.supply.on, rig.plant.load.on, rig.plant.balance) == (False, False, None)


@pytest.mark.parametrize(
    ("balancer", "command"),
    [
        (Passive(), BalanceCommand(bleed=(1, 32), duty=0.5)),
        (CellToPack(), BalanceCommand(source=32, duty=0.7)),
        (CellToCell(), BalanceCommand(source=2, sink=31, duty=0.48)),
    ],
)
def test_a_balancer_command_is_read_back(balancer, command):
    rig = Rig(balancer, series=32)
    assert rig.can.balancer_topology == balancer.name
    rig.driver.keep_alive(5)
    rig.driver.command_balancer(command)
    reading = rig.driver.read()
    assert reading.balance == command
    assert reading.balance_current_a > 0.02
    rig.driver.command_balancer(None)
    assert rig.driver.read().balancing_cells == ()


def test_switches_and_load():
    rig = Rig(SwitchedCapacitor(), bms=True)
    rig.driver.keep_alive(5)
    rig.driver.set_load(True, 0.75)
    rig.driver.set_balancer_enabled(True)
    rig.driver.set_charge_switch(False)
    reading = rig.driver.read()
    assert (reading.current_a, reading.load_on, reading.balancer_enabled) == (-0.75, True, True)
    assert (reading.charge_enabled, reading.discharge_enabled) == (False, True)


def test_a_late_reply_is_never_taken_for_the_next_one():
    assert scripted(lambda n: seal(f"#{n - 1} OK v=1") + seal(f"#{n} OK v=2")).read().voltage_v == 2
    with pytest.raises(NoReplyError):
        scripted(lambda n: seal(f"#{n - 1} OK v=1")).read()


def test_chatter_is_passed_over_and_any_damaged_byte_spoils_a_line():
    noisy = scripted(lambda n: b"booting #1\r\n\xff\0#@" + seal(f"#{n} OK v=3.7 new=field"))
    assert noisy.read().voltage_v == 3.7
    line = seal("#7 OK v=3.7").strip()
    for index in range(len(line)):
        assert unseal(line[:index] + bytes([line[index] ^ 1]) + line[index + 1 :]) is None


def test_the_clock_runs_on_across_a_wrap_and_a_restart():
    ticks = iter([2**32 - 500, 700, 5, 1005])
    driver = scripted(lambda n: seal(f"#{n} OK ms={next(ticks)}"))
    assert [driver.read().clock_s for _ in range(4)] == [0.0, 1.2, 1.2, 2.2]


@pytest.mark.parametrize("identity", ["proto=2 can=charge vmax=5 imax=1", "proto=1 can=charge"])
def test_nothing_is_written_to_a_board_that_was_not_accepted(identity):
    driver = scripted(lambda n: seal(f"#{n} OK {identity}"))
    with pytest.raises(UnknownModelError):
        driver.identify()
    with pytest.raises(UnknownModelError):
        driver.set_output(True)
    assert len(driver.link.written) == 1


def test_trips_that_do_not_read_back_are_an_error():
    driver = scripted(lambda n: seal(f"#{n} OK proto=1 tripv=30 tripi=1"))
    driver.identify()
    with pytest.raises(DeviceError, match="holds trips of 30 V"):
        driver.set_trips(4.25, 1.0)


def test_what_was_not_measured_is_none():
    reading = parse_reading({"v": "nan", "i": "-0.5", "cells": "3.7,,inf", "on": "yes"})
    assert (reading.voltage_v, reading.current_a, reading.output_on) == (None, -0.5, None)
    assert reading.cell_voltages_v == (3.7, None, None)


KEYS = ["v", "cells", "temps", "bleed", "from", "to", "balduty", "balancing", "alarms", "mode"]


@given(st.dictionaries(st.sampled_from(KEYS), st.text("0123456789.,-e", max_size=80)))
def test_no_field_breaks_the_parser(fields):
    reading = parse_reading(fields)
    assert len(reading.cell_voltages_v or ()) <= 32
    assert all(1 <= cell <= 32 for cell in reading.balancing_cells or ())
