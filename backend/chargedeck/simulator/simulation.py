"""Runs a scenario: each station's bench, its boards on ports, and the bridge's file for them."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import msgspec

from chargedeck.simulator.bench import Bench
from chargedeck.simulator.boards.registry import make_board
from chargedeck.simulator.bridge_file import DEFAULT_SERVER, Table, check_speed, render
from chargedeck.simulator.ports import DEFAULT_KIND, PortKind, PortServer, VirtualPort
from chargedeck.simulator.scenarios import DEFAULT_SPEED, StationPlan

# A fast simulation is polled more often, so that the supervisor still sees it this often.
_SIMULATED_INTERVAL_S = 8.0
_SHORTEST_INTERVAL_S = 0.02
# The boards share a host with everything else, and a busy host is no fault of theirs.
_LEASE_S = 20.0
_TIMEOUT_S = 5.0


@dataclass(frozen=True)
class SimulatedStation:
    plan: StationPlan
    bench: Bench
    # By driver.
    ports: dict[str, VirtualPort]


class Simulation:
    """A context manager. Ports are named after their station and driver, in `directory`."""

    def __init__(
        self,
        plans: Iterable[StationPlan],
        speed: float = DEFAULT_SPEED,
        directory: Path | None = None,
        kind: PortKind = DEFAULT_KIND,
    ) -> None:
        check_speed(speed)
        self.speed = speed
        self.interval_s = round(
            min(max(_SIMULATED_INTERVAL_S / speed, _SHORTEST_INTERVAL_S), 1.0), 3
        )
        self.server = PortServer(directory)
        self.stations: dict[str, SimulatedStation] = {}
        self._plans = tuple(plans)
        self._kind = kind

    def __enter__(self) -> Self:
        with ExitStack() as on_failure:
            on_failure.enter_context(self.server)
            for seed, plan in enumerate(self._plans):
                self.stations[plan.id] = self._start(plan, seed)
            on_failure.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self.server.__exit__(*error)

    def bridge_file(
        self, server: str = DEFAULT_SERVER, token: str | None = None, data_dir: str = "spool"
    ) -> str:
        return render(map(self._table, self.stations.values()), server, token, data_dir)

    def _start(self, plan: StationPlan, seed: int) -> SimulatedStation:
        bench = Bench(
            plan.plant(plan.pack),
            speed=self.speed,
            temperature_count=plan.temperature_count,
            seed=seed,
        )
        ports = {
            driver: self.server.serve(
                make_board(driver, bench, **options), name=f"{plan.id}-{driver}", kind=self._kind
            )
            for driver, options in plan.boards.items()
        }
        return SimulatedStation(plan, bench, ports)

    def _table(self, station: SimulatedStation) -> Table:
        return {
            "id": station.plan.id,
            "simulated": True,
            "speed": self.speed,
            "interval_s": self.interval_s,
            "lease_s": _LEASE_S,
            "limits": msgspec.to_builtins(station.plan.limits),
            "battery": msgspec.to_builtins(station.plan.battery),
            "device": [
                {"driver": driver, "port": port.url, "timeout_s": _TIMEOUT_S}
                | port.boards[0].driver_options()
                for driver, port in station.ports.items()
            ],
        }
