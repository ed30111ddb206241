"""What every driver must do, against its virtual board on a pseudo-terminal."""

from contextlib import ExitStack

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.ports import PortServer
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import PortError, UnsupportedError
from chargedeck_bridge.link import SerialLink
from tests.drivers.rigs import DRIVERS
from tests.support.waiting import wait_for

CASES = [(name, {}) for name in DRIVERS] + [("scpi", {"model": "DP832"})]


@pytest.mark.parametrize(("name", "board_options"), CASES)
def test_driver_keeps_the_contract(tmp_path, name, board_options):
    bench = simple_bench(series=4)
    board = make_board(name, bench, **board_options)
    if board.stream_interval_s:
        board.stream_interval_s = 0.15
    kind = load_driver(name)
    assert kind.name == name
    assert board.driver_options().keys() <= kind.option_names
    with ExitStack() as stack:
        port = stack.enter_context(PortServer(tmp_path)).serve(board)
        link = stack.enter_context(SerialLink(port.url, kind.bauds[0]))
        driver = kind(link, board.driver_options(), timeout_s=30)

        info = driver.identify()
        can = info.capabilities
        assert info.driver == name
        assert info.model
        reading = driver.read()
        assert len(reading.cell_voltages_v or ()) == can.cell_count
        assert len(reading.temperatures_c or ()) == can.temperature_count
        assert reading.alarms == ()
        if can.cell_count:
            assert reading.cell_voltages_v == pytest.approx(bench.cell_voltages_v(), abs=0.001)

        if can.charger:
            check_charger(driver, can, bench)
        else:
            check_meter(driver, bench)
            with pytest.raises(UnsupportedError):
                driver.set_output(True)
        check_switches(driver, can, bench)

        port.unplug()
        with pytest.raises(PortError):
            wait_for(lambda: not driver.read(), "the unplugged port to fail")


def check_meter(driver, bench):
    bench.load.current_a, bench.load.on = 2.0, True
    expected_a = None if driver.name == "jk-balancer" else -2.0
    wait_for(lambda: driver.read().current_a == expected_a, "the discharge to show")
    assert driver.read().voltage_v == pytest.approx(bench.voltage_v(), abs=0.051)


def check_charger(driver, can, bench):
    if can.voltage_trip:
        driver.set_trips(17.0, 2.0)
        assert (bench.supply.trip_voltage_v, bench.supply.trip_current_a) == (17.0, 2.0)
    driver.set_setpoints(16.4, 1.15)
    assert not bench.supply.on
    if can.watchdog:
        driver.keep_alive(600)
    driver.set_output(True)
    reading = driver.read()
    assert (reading.set_voltage_v, reading.set_current_a) == (16.4, 1.15)
    assert (reading.output_on, reading.regulation, reading.current_a) == (True, "cc", 1.15)
    assert reading.voltage_v == pytest.approx(bench.voltage_v(), abs=0.011)
    driver.set_output(False)
    reading = driver.read()
    assert (reading.output_on, reading.regulation, reading.current_a) == (False, None, 0)


def check_switches(driver, can, bench):
    for offered, switch, field in (
        (can.charge_switch, driver.set_charge_switch, "charge_enabled"),
        (can.discharge_switch, driver.set_discharge_switch, "discharge_enabled"),
        (can.balancer_switch, driver.set_balancer_enabled, "balancer_enabled"),
    ):
        if not offered:
            with pytest.raises(UnsupportedError):
                switch(False)
            continue
        for on in (False, True):
            switch(on)
            shown = getattr(driver.read(), field)
            # A JBD tells its balancer setting only in settings mode.
            assert (getattr(bench.bms, field) if shown is None else shown) is on
