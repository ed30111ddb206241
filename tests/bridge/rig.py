"""A station with real drivers and virtual boards, on a clock that only the test moves."""

from pathlib import Path

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.link import BoardLink
from chargedeck_bridge.clock import SampleClock
from chargedeck_bridge.config import parse_config
from chargedeck_bridge.device import Device
from chargedeck_bridge.errors import NoReplyError, PortError
from chargedeck_bridge.model import ALL_OFF, Outputs
from chargedeck_bridge.port import Port
from chargedeck_bridge.spool import Stream
from chargedeck_bridge.station import Station
from chargedeck_bridge.wire import Describe, Directive, Refusal

LEASE_S = 10.0
INTERVAL_S = 1.0
CHARGE = Outputs(charge=True, voltage_v=16.8, current_a=1.0)
LIMITS = """
[station.limits]
max_voltage_v = 17.0
max_current_a = 2.0
max_cell_voltage_v = 4.25
min_cell_voltage_v = 2.5
max_temperature_c = 45
min_temperature_c = 0
"""


class FakeClock:
    def __init__(self, now=1000.0):
        self.now = now

    def __call__(self):
        return self.now


class Cable(BoardLink):
    """`muted`: requests fail at once. `stuck`: its port's thread waits in a timeout."""

    plugged, muted, stuck, opens = True, False, False, 0

    def open(self):
        self.opens += 1
        self._check()
        return self

    def write(self, data):
        self._check()
        if self.muted:
            raise NoReplyError("no valid answer")
        super().write(data)

    def moved(self):
        return False

    def close(self):
        self.pending.clear()

    def _check(self):
        if not self.plugged:
            raise PortError("the port is unplugged")


class Rig:
    """While `wanted` is set, it answers every sample as a server would."""

    def __init__(self, *drivers, limits=LIMITS, extra="", bench=None, stream=None, boards=None):
        self.clock = FakeClock()
        self.wall = FakeClock(1.7e9)
        self.bench = bench or simple_bench()
        self.bench.clock = self.clock
        self.boards = {name: make_board(name, self.bench) for name in drivers} | (boards or {})
        text = f'[[station]]\nid = "s"\ninterval_s = {INTERVAL_S}\nlease_s = {LEASE_S}\n{limits}'
        for name in drivers:
            text += f'[[station.device]]\ndriver = "{name}"\nport = "{name}"\ntimeout_s = 0.01\n'
        (config,) = parse_config(text + extra, Path()).stations
        self.cables = {name: Cable(board) for name, board in self.boards.items()}
        self.samples, self.told, self.memories = [], [], []
        self.wanted, self.directive_id, self.disk_works = None, 0, True
        self._judged = self._stored = 0
        self._reports, self._ports = [], {}
        self._devices = [Device(device, self.clock) for device in config.devices]
        for device in self._devices:
            cable = self.cables[device.config.port]
            self._ports[cable] = Port([device], cable.open, self.clock)
            device.deliver = lambda report, device=device: self._reports.append((device, report))
        stream = stream or Stream("stream")
        stamps = SampleClock(1.0, stream.stamp, self.clock, self.wall)
        self.station = Station(config, self._devices, stream, self, self.clock, stamps)

    def publish(self, station, sample, taken_at):
        self.samples.append(sample)

    def remember(self, station, memory):
        self.memories.append(memory)

    def tell(self, station, message):
        self.told.append(message)

    def notices(self):
        return ()

    @property
    def last(self):
        return self.samples[-1]

    @property
    def refusals(self):
        return [message for message in self.told if isinstance(message, Refusal)]

    @property
    def described(self):
        return [message.station for message in self.told if isinstance(message, Describe)][-1]

    def send(self, outputs, **fields):
        """A new directive, which the devices have yet to see."""
        self.wanted = outputs
        self.directive_id += 1
        self._direct(**fields)

    def direct(self, outputs, **fields):
        self.send(outputs, **fields)
        return self.run(0)

    def stop(self):
        return self.direct(ALL_OFF, confirm=True)

    def charging(self, outputs=CHARGE):
        self.run(1).direct(outputs).run(2)
        assert self.bench.supply.on
        return self

    def run(self, seconds):
        end = self.clock.now + seconds
        while True:
            self._settle()
            if self.clock.now >= end:
                return self
            retries = [
                device.order_due_at()
                for device in self._devices
                if not self.cables[device.config.port].stuck
            ]
            moment = min(end, self.station.due_at(), *retries)
            self.wall.now += moment - self.clock.now
            self.clock.now = moment
            self.station.tick()

    def seconds_until(self, condition, most_s=60):
        started = self.clock.now
        while not condition():
            assert self.clock.now - started < most_s
            self.run(0.125)
        return self.clock.now - started

    def _direct(self, **fields):
        self._judged = len(self.samples)
        fields.setdefault("judged", self.last.seq)
        self.station.on_directive(Directive("s", self.directive_id, outputs=self.wanted, **fields))

    def _settle(self):
        for _ in range(1000):
            stepped = [port.step() for cable, port in self._ports.items() if not cable.stuck]
            while self._reports:
                self.station.on_report(*self._reports.pop(0))
            if self.disk_works and self._stored < len(self.memories):
                self._stored = len(self.memories)
                self.station.on_remembered(self.memories[-1])
            elif self.wanted is not None and self._judged < len(self.samples):
                self._direct()
            elif not any(stepped):
                return
        raise AssertionError("the station never comes to rest")
