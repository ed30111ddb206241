from pathlib import Path

import pytest

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.config import parse_config
from chargedeck_bridge.device import Device
from chargedeck_bridge.errors import NoReplyError
from chargedeck_bridge.model import ALL_OFF
from chargedeck_bridge.port import Port
from tests.bridge.rig import Cable, FakeClock

STATION = """
[[station]]
id = "s{0}"
device = [{{ driver = "riden", port = "bus", address = {0}, timeout_s = 0.01 }}]
"""


class Bus(Cable):
    """A request to an absent address costs half a second."""

    def __init__(self):
        benches = {address: simple_bench(series=address) for address in (1, 2, 3)}
        super().__init__(*(make_board("riden", b, address=n) for n, b in benches.items()))
        self.clock, self.absent = FakeClock(), None
        stations = parse_config("".join(map(STATION.format, benches)), Path()).stations
        self.devices = [Device(station.devices[0], self.clock) for station in stations]
        self.reports = []
        for address, device in enumerate(self.devices, 1):
            device.deliver = lambda report, n=address: self.reports.append((n, report))
        self.port = Port(self.devices, self.open, self.clock)

    def write(self, data):
        if data[0] == self.absent:
            self.clock.now += 0.5
            raise NoReplyError("no answer")
        super().write(data)

    def poll(self):
        self.reports.clear()
        for device in self.devices:
            device.ask()
        while self.port.step():
            pass


def test_each_address_gets_its_own_reading_through_one_open_port():
    bus = Bus()
    bus.poll()
    volts = [report.reading.voltage_v for _, report in bus.reports]
    assert volts == pytest.approx([volts[0] * cells for cells in (1, 2, 3)], abs=0.02)
    assert bus.opens == 1


def test_off_goes_before_every_waiting_poll():
    bus = Bus()
    bus.devices[2].command(ALL_OFF, force=True)
    bus.poll()
    assert [address for address, _ in bus.reports] == [3, 1, 2]


def test_a_silent_address_takes_little_of_the_bus_and_is_found_again():
    bus = Bus()
    bus.absent, started = 2, bus.clock.now
    for _ in range(100):
        bus.clock.now += 1
        bus.poll()
        assert {n for n, report in bus.reports if report.reading} == {1, 3}
    assert 1 - 100 / (bus.clock.now - started) < 0.2
    bus.absent = None
    bus.clock.now += 10
    bus.poll()
    assert all(report.reading for _, report in bus.reports)
