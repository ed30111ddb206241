"""A bridge whose every message a test chooses, on a real websocket."""

import time

from msgspec.structs import replace
from websockets.sync.client import connect

from chargedeck_bridge import wire
from chargedeck_bridge.model import ALL_OFF, Capabilities, Limits, Sample, StationInfo

CHARGER = Capabilities(
    cell_count=2,
    temperature_count=1,
    charger=True,
    max_voltage_v=30.0,
    max_current_a=5.0,
    voltage_trip=True,
    current_trip=True,
)
BATTERY = {"cell": "generic-li-ion", "series": 2, "capacity_ah": 2.0}


def station_info(station_id, **changes):
    info = StationInfo(
        id=station_id,
        stream="first",
        lease_s=600,
        limits=Limits(max_voltage_v=8.5, max_current_a=1.5),
        capabilities=CHARGER,
    )
    return replace(info, **changes)


class ScriptedBridge:
    """One station: a resting 2S pack, a sample to each second of its clock."""

    def __init__(self, server, info, seq=0):
        self.server, self.info, self.seq = server, info, seq
        self.began = time.time() - seq
        self.directives, self.committed = [], 0
        self.outputs, self.applied = ALL_OFF, 0

    def __enter__(self):
        self._connection = connect(
            self.server.ws_url + wire.PATH, additional_headers=self.server.headers, proxy=None
        )
        self.socket = self._connection.__enter__()
        self.send(wire.Hello(wire.VERSION, [self.info]))
        self.welcome = self.receive()
        return self

    def __exit__(self, *error):
        self._connection.__exit__(*error)

    def send(self, message):
        self.socket.send(wire.encode(message))

    def receive(self):
        message = wire.decode_from_server(self.socket.recv(60))
        if isinstance(message, wire.Directives):
            self.directives += message.items
        elif isinstance(message, wire.Committed):
            self.committed = message.seqs[self.info.id]
        return message

    def sample(self, seq=None, **values):
        """The next sample, of a charger that has done as `obey` was last told."""
        if seq is None:
            seq = self.seq = self.seq + 1
        outputs = self.outputs
        usual = {
            "time": round(self.began + seq, 3),
            "time_s": float(seq),
            "voltage_v": 7.4,
            "current_a": outputs.current_a if outputs.charge else 0.0,
            "cell_voltages_v": (3.7, 3.7),
            "temperatures_c": (23.0,),
            "output_on": outputs.charge,
            "set_current_a": outputs.current_a,
            "set_voltage_v": outputs.voltage_v,
            "applied": self.applied,
        }
        return Sample(seq=seq, **usual | values)

    def feed(self, samples, kind="live"):
        self.send(wire.Samples([wire.Entry(self.info.id, each, kind) for each in samples]))

    def store(self, samples, kind="live"):
        """Feed them, and wait until they are committed."""
        self.feed(samples, kind)
        while self.committed < samples[-1].seq:
            self.receive()

    def next_command(self):
        """The next directive that a person is waiting on."""
        while True:
            while self.directives:
                if (directive := self.directives.pop(0)).confirm:
                    return directive
            self.receive()

    def obey(self, directive, **values):
        self.outputs, self.applied = directive.outputs, directive.id
        self.store([self.sample(**values)])

    def run(self, count):
        """Follow the supervisor for some samples."""
        for _ in range(count):
            if self.directives:
                self.outputs, self.applied = self.directives[-1].outputs, self.directives[-1].id
            self.store([self.sample()])
