"""A simulated station in one thread: plant, noisy sensors, the real guard and the supervisor."""

import math
import random
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from chargedeck.battery.control.decision import ControlEvent, Decision
from chargedeck.battery.control.programs import parse_program
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.plant import Plant
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.model import Capabilities, Limits, Outputs, Sample, StationInfo
from chargedeck_bridge.wire import Directive, Refusal


class TrueSoc(NamedTuple):
    soc_percent: float
    cell_soc_percent: list[float]


def describe_station(
    plant: Plant,
    interval_s: float = 1.0,
    limits: Limits | None = None,
    lease_s: float = 10.0,
    **can: Any,
) -> StationInfo:
    """A station that reads every cell and has whatever the plant has."""
    pack, balancer = plant.pack, plant.balancer
    usual = {
        "cell_count": pack.series,
        "temperature_count": 1,
        "charger": True,
        "voltage_trip": True,
        "bms": plant.bms is not None,
        "load_switch": True,
        "max_load_current_a": 100.0,
        "balancer_topology": balancer and balancer.commanded,
        "balancer_switch": bool(balancer and not balancer.commanded),
    }
    generous = Limits(
        max_voltage_v=pack.limits.max_voltage_v,
        max_current_a=2 * pack.limits.max_discharge_current_a,
    )
    # Samples further apart than a second are a simulation that runs faster than the clock.
    speed = max(interval_s, 1.0)
    return StationInfo(
        id="loop",
        stream="loop",
        interval_s=interval_s / speed,
        speed=speed,
        lease_s=lease_s,
        limits=limits or generous,
        capabilities=Capabilities(**usual | can),
    )


class Loop:
    """`tamper` may spoil each sample, and `obey` may stand in for a device that follows orders."""

    def __init__(
        self,
        plant: Plant,
        station: StationInfo | None = None,
        settings: ControlSettings | None = None,
        *,
        seed: int = 0,
        noise_v: float = 0.0007,
        jitter: float = 0.2,
        late_samples: int = 0,
    ) -> None:
        self.plant, self.station = plant, station or describe_station(plant)
        self.supervisor = Supervisor(plant.pack, self.station, settings)
        self.guard = Guard(self.station.limits, self.station.lease_s, self._host_s)
        self.random, self.noise_v, self.jitter = random.Random(seed), noise_v, jitter
        self.tamper: Callable[[Sample], None] | None = None
        self.obey: Callable[[Outputs], None] = plant.apply
        # While the server stalls, samples queue up and nothing is judged.
        self.stalled = False
        self.events: list[ControlEvent] = []
        self.refusals: list[Refusal] = []
        self.ended: Decision | None = None
        self.highest_cell_v = self.hottest_c = -math.inf
        self.lowest_cell_v = math.inf
        self._queue: list[Sample] = []
        self._orders: deque[Outputs] = deque([Outputs()] * late_samples)
        self._released: int | None = None
        self.sample = self.read()
        self.guard.observe(self.sample)

    @property
    def alarm_codes(self) -> list[str]:
        return [e.code for e in self.events if e.kind == "alarm" and e.severity != "info"]

    def start(self, kind: str = "cc-cv", accept: tuple[str, ...] = (), **given: Any) -> Decision:
        self.ended = None
        program = parse_program({"kind": kind} | given)
        return self.release(self.supervisor.start(program, self.sample, accept, self._truth()))

    def release(self, decision: Decision) -> Decision:
        """Send the decision of a start or a resume, which also releases the guard's latch."""
        self._released = self.guard.latch.id if self.guard.latch else None
        return self.send(decision)

    def send(self, decision: Decision, judged: int | None = None) -> Decision:
        self.events += decision.events
        self.ended = decision if decision.ended else self.ended
        judged = judged or self.sample.seq
        directive = Directive("loop", 1, judged, decision.outputs, release=self._released)
        if refusal := self.guard.submit(directive):
            self.refusals.append(refusal)
        return decision

    def tick(self) -> None:
        plant, guard, station = self.plant, self.guard, self.station
        guard.tick()
        self._orders.append(guard.outputs)
        self.obey(self._orders.popleft())
        if guard.forcing_off and not (plant.supply.on or plant.load.on):
            guard.confirm_off()
        spacing = 1.0 + self.jitter * (2.0 * self.random.random() - 1.0)
        plant.step(station.interval_s * station.speed * spacing)
        self.highest_cell_v = max(self.highest_cell_v, *plant.cell_voltages_v)
        self.lowest_cell_v = min(self.lowest_cell_v, *plant.cell_voltages_v)
        self.hottest_c = max(self.hottest_c, plant.temperature_c)
        self.sample = self.read()
        guard.observe(self.sample)
        self.sample.latch = guard.latch
        self._queue.append(self.sample)
        if not self.stalled:
            self._judge()

    def run(self, seconds: float = 400 * 3600.0, until: Callable[[], object] | None = None) -> None:
        """Until the time is up, or the condition holds, or else the program no longer runs."""
        end_s = self.plant.time_s + seconds
        done = until or (lambda: self.supervisor.state != "running")
        while self.plant.time_s < end_s and not done():
            self.tick()

    def wait(self, seconds: float) -> None:
        self.run(seconds, until=lambda: False)

    def _judge(self) -> None:
        for sample in self._queue:
            if (latch := sample.latch) and latch.id != self._released:
                self.send(self.supervisor.interrupt(latch.code, latch.message), sample.seq)
            self.send(self.supervisor.step(sample, self._truth()), sample.seq)
        self._queue.clear()

    def _host_s(self) -> float:
        return self.plant.time_s / self.station.speed

    def _truth(self) -> TrueSoc:
        return TrueSoc(self.plant.soc_percent, [100.0 * soc for soc in self.plant.cells.soc])

    def read(self) -> Sample:
        plant, can, gauss, noise = (
            self.plant,
            self.station.capabilities,
            self.random.gauss,
            self.noise_v,
        )
        sample = plant.sample()
        sample.cell_voltages_v = None
        if can.cell_count:
            sample.cell_voltages_v = tuple(
                [round(v + gauss(0.0, noise), 3) for v in plant.cell_voltages_v]
            )
        sample.voltage_v = round(plant.voltage_v + gauss(0.0, noise), 3)
        sample.current_a = round(plant.current_a + gauss(0.0, 2 * noise), 3)
        sample.temperatures_c = None
        if can.temperature_count:
            sample.temperatures_c = (round(plant.temperature_c + gauss(0.0, 50 * noise), 1),)
        if self.tamper:
            self.tamper(sample)
        return sample
