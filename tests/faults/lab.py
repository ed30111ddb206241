"""A real server and a real bridge, with one pack charging in CC and one in CV."""

from contextlib import ExitStack, closing
from itertools import pairwise
from typing import NamedTuple

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.plant import Plant
from chargedeck.simulator.bench import Bench, typical_bms
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.ports import PortServer
from chargedeck.storage.location import database_url
from chargedeck.storage.records import SessionFilter
from chargedeck.storage.store import open_store
from chargedeck_bridge.spool import Spool
from tests.support.relay import Relay
from tests.support.server import Process, Server
from tests.support.waiting import wait_for

# Each station is named after its phase. The packs are so large that neither ever leaves it.
PHASES = {"cc": 0.5, "cv": 0.985}
CAPACITY_AH = 10.0
PROGRAM = {"kind": "cc-cv", "current_a": 5.0, "voltage_v": 16.8, "cutoff_current_a": 0.1}
STATION = """
[[station]]
id = "{name}"
interval_s = {interval_s}
lease_s = {lease_s}
simulated = true
limits = {{ max_voltage_v = 17.0, max_current_a = 5.5, max_cell_voltage_v = 4.25 }}
battery = {{ cell = "generic-li-ion", series = 4, capacity_ah = {capacity_ah} }}
device = [
    {{ driver = "riden", port = "./{name}-riden" }},
    {{ driver = "jbd", port = "./{name}-jbd" }},
]
"""


class Lab(ExitStack):
    def __init__(self, folder, lease_s=4.0, interval_s=0.25):
        super().__init__()
        self.folder, self.lease_s, self.interval_s = folder, lease_s, interval_s
        self.benches, self.ports = {}, {"riden": [], "jbd": []}

    def __enter__(self):
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise
        return self

    def _set_up(self):
        self.server = self.enter_context(Server(self.folder))
        self.relay = self.enter_context(Relay(self.server.port))
        boards = self.enter_context(PortServer(self.folder))
        text = f'server = "{self.relay.url}"\ntoken = "{self.server.token}"\n'
        pack = make_pack("generic-li-ion", 4, capacity_ah=CAPACITY_AH)
        for name, soc in PHASES.items():
            self.benches[name] = bench = Bench(Plant(pack, soc, bms=typical_bms(pack, bleed_a=0)))
            for driver, ports in self.ports.items():
                ports.append(boards.serve(make_board(driver, bench), name=f"{name}-{driver}"))
            text += STATION.format(
                name=name, interval_s=self.interval_s, lease_s=self.lease_s, capacity_ah=CAPACITY_AH
            )
        (self.folder / "bridge.toml").write_text(text)
        self.bridge = Process(self.folder / "bridge.log", "bridge", self.folder / "bridge.toml")
        self.enter_context(self.bridge)
        for name in PHASES:
            self.server.put_battery(name)

    def charge(self):
        """Start or resume both. A stalled machine trips them rightly, so it goes on trying."""
        answers = {}

        def charging(name):
            view = self.server.call("GET", f"/stations/{name}")
            if view["state"] == "idle":
                body = {"program": PROGRAM}
                answers[name] = self.server.api.post(f"/stations/{name}/sessions", json=body).text
            elif view["state"] != "running":
                answers[name] = self.server.api.post(f"/stations/{name}/resume").text
            supply = self.benches[name].supply
            return view["state"] == "running" and view["phase"] == name and supply.on

        try:
            wait_for(lambda: set(map(charging, PHASES)) == {True}, "CC and CV", 90)
        except AssertionError as error:
            raise AssertionError(f"{error}; the last answers: {answers}") from None

    def flowing(self):
        """The stations whose charger is on and connected to the pack."""
        return [
            n for n, bench in self.benches.items() if bench.supply.on and bench.bms.charge_allowed
        ]

    def await_off(self):
        wait_for(lambda: not self.flowing(), "both charges to be cut")

    def await_recovery(self):
        """Until both are connected, read, caught up and latched, with the chargers still off."""

        def recovered(view):
            sample = view["sample"] or {}
            read = sample.get("output_on") is False and sample.get("cell_voltages_v")
            live = view["online"] and not view["stale"] and not view["catching_up"]
            return read and live and view["state"] != "running"

        views = {}
        for name in PHASES:
            first = self.server.await_station(name, recovered, "the recovery")["sample"]["time_s"]
            views[name] = self.server.await_station(
                name, lambda view, first=first: recovered(view) and view["sample"]["time_s"] > first
            )
            assert not self.benches[name].supply.on
        return views

    def count_samples(self):
        """End both processes, and count each station's samples."""
        self.bridge.stop()
        self.server.stop()
        with (
            closing(Spool(self.folder / "spool")) as spool,
            open_store(database_url(self.server.data_dir)) as store,
        ):
            return [_count(name, s.seq, spool, store) for name, s in spool.streams([]).items()]


class Count(NamedTuple):
    taken: int
    stored: int
    # Taken as the bridge quit, and still in its spool.
    waiting: int
    out_of_order: int


def _count(name, taken, spool, store):
    stored = out_of_order = 0
    for session in store.sessions.search(SessionFilter(station_id=name), limit=1000).items:
        chunks = store.samples.chunks(session.id)
        times_s = [time_s for chunk in chunks for time_s in chunk["time_s"].tolist()]
        stored += len(times_s)
        out_of_order += sum(later <= earlier for earlier, later in pairwise(times_s))
    waiting = spool.read(name, store.stations.get(name).seq, taken, taken)
    return Count(taken, stored, len(waiting), out_of_order)
