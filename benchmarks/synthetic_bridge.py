"""Many simulated 16-cell stations on one websocket: plants and real guards, without ports."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from websockets.asyncio.client import ClientConnection, connect

from chargedeck.simulator.scenarios import StationPlan, load_scenario
from chargedeck_bridge import wire
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.model import Capabilities, Sample, StationInfo
from tests.support.server import Server

LEASE_S = 10.0
_CAPABILITIES = Capabilities(
    cell_count=16,
    temperature_count=4,
    charger=True,
    voltage_trip=True,
    current_trip=True,
    balancer_topology="passive",
)
_noise = random.Random(1)
_JITTER = [_noise.gauss(0, 1) for _ in range(1009)]


class SyntheticStation:
    def __init__(self, plan: StationPlan, lease_s: float) -> None:
        self.plan = plan
        self.info = StationInfo(
            id=plan.id,
            stream="benchmark",
            lease_s=lease_s,
            simulated=True,
            limits=plan.limits,
            capabilities=_CAPABILITIES,
        )
        self.guard = Guard(plan.limits, lease_s, time.monotonic)
        self.sent = self.committed = self.applied = 0
        self._plant = plan.plant(plan.pack)

    def poll(self) -> Sample:
        """One simulated second, read with noise at a BMS's resolution."""
        self.guard.tick()
        self._plant.apply(self.guard.outputs)
        self._plant.step(1.0)
        sample, at = self._plant.sample(), _noise.randrange(980)
        assert sample.cell_voltages_v is not None
        cells = zip(sample.cell_voltages_v, _JITTER[at:], strict=False)
        sample.cell_voltages_v = tuple(round(volts + jitter / 1000, 3) for volts, jitter in cells)
        sample.voltage_v = round(self._plant.voltage_v + _JITTER[at + 16] / 100, 2)
        sample.current_a = round(self._plant.current_a + _JITTER[at + 17] / 50, 2)
        sample.temperatures_c = tuple(
            round(self._plant.temperature_c + jitter / 10, 1)
            for jitter in _JITTER[at + 18 : at + 22]
        )
        sample.charger_voltage_v = sample.charger_current_a = None
        sample.time, sample.applied = round(time.time(), 3), self.applied
        self.guard.observe(sample)
        sample.latch, self.sent = self.guard.latch, sample.seq
        return sample


class SyntheticBridge:
    def __init__(self, socket: ClientConnection, stations: Sequence[SyntheticStation]) -> None:
        self.stations = {station.plan.id: station for station in stations}
        self._socket = socket
        self._progress = asyncio.Event()

    async def send(self, stations: Sequence[SyntheticStation]) -> str:
        text = wire.encode(wire.Samples([wire.Entry(one.plan.id, one.poll()) for one in stations]))
        await self._socket.send(text)
        return text

    async def poll_each_second(self, slices: int = 100) -> None:
        """Spread over the second, as a bridge spreads its polls."""
        stations, began, count = list(self.stations.values()), time.monotonic(), 0
        while True:
            if due := stations[count % slices :: slices]:
                await self.send(due)
            count += 1
            await asyncio.sleep(max(began + count / slices - time.monotonic(), 0))

    async def until_committed(self, but: int = 0) -> None:
        while sum(one.sent - one.committed for one in self.stations.values()) > but:
            self._progress.clear()
            await self._progress.wait()

    async def listen(self) -> None:
        while True:
            message = wire.decode_from_server(await self._socket.recv())
            if isinstance(message, wire.Directives):
                for directive in message.items:
                    station = self.stations[directive.station]
                    if station.guard.submit(directive) is None:
                        station.applied = directive.id
            elif isinstance(message, wire.Committed):
                for station_id, seq in message.seqs.items():
                    self.stations[station_id].committed = seq
                self._progress.set()


def end(load: asyncio.Task[None]) -> None:
    """A load that failed early would otherwise pass for a light one."""
    if load.done():
        raise AssertionError("a load ended before the measurement did") from load.exception()
    load.cancel()


@asynccontextmanager
async def connected(
    server: Server, count: int, lease_s: float = LEASE_S
) -> AsyncIterator[SyntheticBridge]:
    stations = [SyntheticStation(plan, lease_s) for plan in load_scenario(f"bench-{count}")]
    url = server.ws_url + wire.PATH
    async with connect(url, additional_headers=server.headers, proxy=None) as socket:
        await socket.send(wire.encode(wire.Hello(wire.VERSION, [one.info for one in stations])))
        assert isinstance(wire.decode_from_server(await socket.recv()), wire.Welcome)
        bridge = SyntheticBridge(socket, stations)
        # If the server hangs up, the group ends the benchmark, which would wait for ever.
        async with asyncio.TaskGroup() as group:
            listening = group.create_task(bridge.listen())
            yield bridge
            listening.cancel()


def start_charges(server: Server, plans: Sequence[StationPlan]) -> None:
    """Over REST, as a user's script would."""

    def start(plan: StationPlan) -> None:
        hint = plan.battery
        server.put_battery(plan.id, cell=hint.cell, series=16, capacity_ah=hint.capacity_ah)
        server.call("POST", f"/stations/{plan.id}/sessions", json={"program": plan.program})

    with ThreadPoolExecutor(30) as pool:
        list(pool.map(start, plans))
