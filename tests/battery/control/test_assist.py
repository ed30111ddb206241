"""An 8S LFP pack with one cell 5 % ahead, through the bytes of a virtual Riden and JBD."""

import pytest
from msgspec.structs import replace

from benchmarks.closed_loop import Loop
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.columns import Phase
from chargedeck.battery.plant import Plant
from chargedeck.simulator.bench import Bench, typical_bms
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.link import BoardLink
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.merging import Merger
from chargedeck_bridge.model import ALL_OFF, Limits, StationInfo
from tests.battery.control.loops import rested_spread_v, trace


class RidenAndJbd(Loop):
    def __init__(self):
        pack = make_pack("generic-lfp", 8, capacity_ah=6)
        plant = Plant(pack, [0.8] * 3 + [0.85] + [0.8] * 4, bms=typical_bms(pack, bleed_a=0.06))
        bench = Bench(plant, speed=0.0)
        self.drivers = {
            name: load_driver(name)(BoardLink(make_board(name, bench)), {}, 30.0)
            for name in ("riden", "jbd")
        }
        self.merger, self.told, self.seq = Merger(list(self.drivers), {}), ALL_OFF, 0
        for name, driver in self.drivers.items():
            self.merger.learn(replace(driver.identify(), name=name), driver.read())
        station = StationInfo(
            id="loop",
            stream="loop",
            speed=10.0,
            limits=Limits(max_voltage_v=29.6, max_current_a=5.0),
            capabilities=self.merger.capabilities(),
            devices=self.merger.devices,
        )
        super().__init__(plant, station)
        self.obey = self.command

    def command(self, outputs):
        riden = self.drivers["riden"]
        if outputs != self.told and outputs.charge:
            riden.set_setpoints(outputs.voltage_v, outputs.current_a)
        if outputs.charge != self.told.charge:
            riden.set_output(outputs.charge)
        assert outputs.balancer_enabled is None
        self.told = outputs

    def read(self):
        sample = self.merger.merge({name: driver.read() for name, driver in self.drivers.items()})
        self.seq += 1
        sample.seq, sample.time_s = self.seq, self.plant.time_s
        return sample


def test_plain_pack_voltage_charge_trips_the_bms():
    station = RidenAndJbd()
    station.drivers["riden"].set_setpoints(28.8, 3.0)
    station.drivers["riden"].set_output(True)
    while not station.plant.bms.history and station.plant.time_s < 3600:
        station.plant.step(2.0)
    assert station.plant.bms.history == ["cell-overvoltage"]
    assert station.read().charge_enabled is False
    assert min(station.plant.cells.soc) < 0.96


def test_assist_finishes_level_with_no_trip():
    station = RidenAndJbd()
    station.start(current_a=3.0, voltage_v=28.8, cutoff_current_a=0.3)
    station.wait(3600)
    status = station.supervisor.status()
    assert (status.balancing.mode, station.supervisor.phase) == ("assist", Phase.BALANCE)
    assert "Holding cell 4 at its limit while the BMS bleeds it" in status.balancing.sentence
    assert status.balancing.bleeding == [4]

    held_v = trace(station, lambda: station.plant.cell_voltages_v[3])
    assert (station.ended.ended, station.ended.end_reason) == ("finished", "cutoff-current")
    assert (station.plant.bms.history, station.alarm_codes) == ([], [])
    assert held_v == pytest.approx([3.6] * len(held_v), abs=0.01)
    assert rested_spread_v(station) < 0.020
    assert min(station.plant.cells.soc) > 0.995
    assert status.time_left_s == pytest.approx(station.plant.time_s - 3600, rel=0.25)
