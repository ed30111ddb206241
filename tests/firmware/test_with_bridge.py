"""The C library on a pseudo-terminal, under the real bridge and server."""

import msgspec

from chargedeck.simulator.bench import simple_bench
from chargedeck.simulator.bridge_file import render
from chargedeck.simulator.ports import PortServer
from chargedeck_bridge.model import Limits
from tests.firmware import host
from tests.support.server import Process, Server
from tests.support.waiting import wait_for

LEASE_S = 120


class WiredBoard(host.FirmwareBoard):
    """Its outputs drive a simulated cell. Its tick moves 10 ms a request while it charges."""

    def __init__(self, library):
        super().__init__(library, host.CHARGE | host.TRIPS, cell_count=1, max_mv=4300, max_ma=1200)
        self.plant = simple_bench(series=1).plant
        self.now_ms = 2**32 - 5

    def exchange(self, data):
        supply, outputs = self.plant.supply, self.outputs
        supply.on = outputs.charge
        supply.voltage_v, supply.current_a = outputs.set_mv / 1000, outputs.set_ma / 1000
        self.plant.step(0.01)
        self.measures([round(1000 * self.plant.voltage_v)], round(1000 * self.plant.current_a))
        self.tick(10 if outputs.charge else 0)
        return self.receive(data)


def test_a_charge_runs_across_the_tick_s_wrap_and_is_cut_once_the_bridge_dies(library, tmp_path):
    board = WiredBoard(library)
    with Server(tmp_path) as server, PortServer(tmp_path) as ports:
        station = {
            "id": "uno",
            "interval_s": 0.1,
            "lease_s": LEASE_S,
            "limits": msgspec.to_builtins(Limits(max_voltage_v=4.25, max_current_a=1.0)),
            "device": [{"driver": "chargedeck", "port": ports.serve(board).url, "timeout_s": 30}],
        }
        file = tmp_path / "bridge.toml"
        file.write_text(render([station], server.ws_url, server.token, "spool"))

        def await_current(current_a):
            def flows(view):
                return abs((view["sample"]["current_a"] or 0) - current_a) < 0.01

            return server.await_station("uno", flows, f"{current_a} A")

        def start():
            """On a busy machine the sample may be stale, or the confirmation late."""
            program = {"kind": "cc-cv", "current_a": 0.5}
            response = server.api.post("/stations/uno/sessions", json={"program": program})
            assert response.status_code in (201, 409, 504), response.text
            return server.call("GET", "/stations/uno")["state"] == "running"

        with Process(tmp_path / "bridge.log", "bridge", file) as bridge:
            server.put_battery("uno", cell="generic-li-ion", series=1, capacity_ah=2.5)
            server.call("PATCH", "/stations/uno/settings", json={"protection": {"ramp_s": 1}})
            wait_for(start, "the start")
            await_current(0.5)
            assert 4200 < board.outputs.trip_mv <= 4250

            assert board.now_ms < 2**31
            bridge.kill()
        ports.ports[0].unplug()
        board.tick(1000)
        assert board.outputs.charge
        board.tick(LEASE_S * 1000)
        assert not board.outputs.charge
