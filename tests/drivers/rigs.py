"""Drivers wired to virtual boards or recordings, in simulated time."""

import json
from types import SimpleNamespace

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck_bridge.drivers.registry import BUILT_IN, load_driver
from tests.support.needs import reference

DRIVERS = sorted(BUILT_IN)
# Those that the reference data has frames of.
RECORDED = [
    *("cheali", "daly", "dps", "jbd", "jk", "jk-balancer", "korad"),
    *("pace", "pylontech", "riden", "scpi", "seplos", "vedirect"),
]
LISTENERS = ["cheali", "lines", "vedirect"]
ASKERS = [name for name in DRIVERS if name not in LISTENERS]
SUPPLIES = ["dps", "korad", "riden", "scpi"]


class Clock:
    now = 1000.0


class Wire:
    """A link to devices that answer in order, `latency_s` after each request."""

    def __init__(self, clock, *devices):
        self.clock = clock
        self.devices = devices
        self.latency_s = 0.01
        # Turns a reply into the pieces in which it arrives.
        self.deliver = lambda reply: [reply]
        self.written = []
        self.baud = None
        self._arriving = []
        self._speak_at = clock.now + 0.3

    def write(self, data):
        self.written.append(data)
        self._queue(b"".join(device.exchange(data) for device in self.devices), self.latency_s)

    def read(self, timeout_s):
        deadline = self.clock.now + timeout_s
        talkers = [device for device in self.devices if device.stream_interval_s]
        if talkers and not self._arriving and self._speak_at <= deadline:
            self.clock.now = max(self.clock.now, self._speak_at)
            self._speak_at = self.clock.now + talkers[0].stream_interval_s
            self._queue(talkers[0].speak(), 0)
        if self._arriving and self._arriving[0][0] <= deadline:
            at, data = self._arriving.pop(0)
            self.clock.now = max(self.clock.now, at)
            return data
        self.clock.now = max(deadline, self.clock.now + 1e-6)
        return b""

    def arrive(self, data, after_s=0.0):
        last_at = self._arriving[-1][0] if self._arriving else 0
        self._arriving.append((max(self.clock.now + after_s, last_at), data))

    def discard_input(self):
        self._arriving = [item for item in self._arriving if item[0] > self.clock.now]

    def set_baud(self, baud):
        self.baud = baud

    def close(self):
        pass

    def _queue(self, reply, after_s):
        for number, piece in enumerate(self.deliver(reply) if reply else ()):
            if piece:
                self.arrive(piece, after_s + number * 1e-4)


def rig(clock, name, bench=None, **board_options):
    """A driver and its own board."""
    bench = bench or simple_bench()
    board = make_board(name, bench, **board_options)
    wire = Wire(clock, board)
    driver = load_driver(name)(wire, board.driver_options())
    return SimpleNamespace(bench=bench, board=board, wire=wire, driver=driver)


class Recorded:
    """Answers a record's requests, byte for byte, and nothing else."""

    def __init__(self, record):
        exchanges = [
            (bytes.fromhex(exchange["request"] or ""), bytes.fromhex(exchange["reply"]))
            for exchange in record["exchanges"]
        ]
        self.replies = {request: reply for request, reply in exchanges if request}
        self._stream = b"".join(reply for request, reply in exchanges if not request)
        self.stream_interval_s = 1.0 if self._stream else None

    def exchange(self, data):
        return self.replies.get(data, b"")

    def speak(self):
        return self._stream


def records(name):
    lines = reference("captures", f"{name}.jsonl").read_text().splitlines()
    assert lines
    return [json.loads(line) for line in lines]
