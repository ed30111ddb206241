"""A plant that runs in real time, seen through imperfect sensors. Virtual boards share one."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.hardware.bms import Bms
from chargedeck.battery.plant import Plant

# Steps are short, except after a long time without a poll.
_SHORT_STEP_S = 4.0
_LONG_STEP_S = 30.0
_STEPS_PER_CATCH_UP = 100
# Beyond this the plant skips time, so that one forgotten bench cannot stall the other ports.
_MAX_BACKLOG_S = 6 * 3600.0


@dataclass(frozen=True)
class Sensor:
    """Gaussian noise, then a converter's resolution."""

    noise: float = 0.0
    resolution: float = 1e-6

    def read(self, value: float, rng: random.Random) -> float:
        if self.noise:
            value += rng.gauss(0.0, self.noise)
        return round(round(value / self.resolution) * self.resolution, 6)


@dataclass(frozen=True)
class Sensors:
    cell_v: Sensor = Sensor(0.0005, 0.001)
    voltage_v: Sensor = Sensor(0.001, 0.001)
    current_a: Sensor = Sensor(0.001, 0.001)
    temperature_c: Sensor = Sensor(0.04, 0.1)


EXACT = Sensors(Sensor(), Sensor(), Sensor(), Sensor())


@dataclass
class Faults:
    """What the sensors get wrong. Faults of the pack or the supply are set on the plant."""

    # Readings that replace the true ones. Cells are numbered from 1.
    voltage_v: float | None = None
    cell_voltages_v: dict[int, float] = field(default_factory=dict)
    temperature_c: float | None = None
    current_offset_a: float = 0.0
    invert_current: bool = False


def typical_bms(pack: PackSpec, bleed_a: float = 0.06) -> Bms:
    """A cheap protection board as it leaves the factory, for this pack's chemistry."""
    cell = pack.profile.limits
    return Bms(
        overvoltage_v=cell.max_voltage_v,
        undervoltage_v=cell.min_voltage_v - 0.2,
        max_charge_a=2.0 * pack.limits.max_charge_current_a,
        max_discharge_a=2.0 * pack.limits.max_discharge_current_a,
        bleed_a=bleed_a,
        bleed_start_v=cell.charge_voltage_v - 0.2,
    )


class Bench:
    """Simulated time is `clock` times `speed`. A bench without a BMS of its own gets an idle one.

    Boards change `supply`, `load`, `bms` and `plant.balance`, and read the methods below.
    """

    def __init__(
        self,
        plant: Plant,
        *,
        speed: float = 1.0,
        clock: Callable[[], float] = time.monotonic,
        sensors: Sensors = Sensors(),
        temperature_count: int = 2,
        seed: int = 0,
    ) -> None:
        infinity = float("inf")
        plant.bms = plant.bms or Bms(
            overvoltage_v=infinity,
            undervoltage_v=-infinity,
            max_temperature_c=infinity,
            min_charge_temperature_c=-infinity,
        )
        self.plant = plant
        self.pack, self.supply, self.load, self.bms = (
            plant.pack,
            plant.supply,
            plant.load,
            plant.bms,
        )
        self.speed = speed
        self.clock = clock
        self.sensors = sensors
        self.temperature_count = temperature_count
        self.faults = Faults()
        # A moment on `clock`, and what a board does if the plant gets there.
        self.watchdog: tuple[float, Callable[[], None]] | None = None
        self._rng = random.Random(seed)
        self._lock = threading.Lock()
        self._caught_up_at = clock()

    def catch_up(self) -> None:
        """Run the plant up to the present. Nothing moves between calls, the watchdog included."""
        with self._lock:
            now = self.clock()
            if self.watchdog and self.watchdog[0] <= now:
                (expiry, on_expiry), self.watchdog = self.watchdog, None
                self._run_until(expiry)
                on_expiry()
            self._run_until(now)

    def advance(self, seconds: float) -> None:
        """Run the plant ahead by simulated seconds, whatever the clock says."""
        with self._lock:
            self._run(seconds)

    def voltage_v(self) -> float:
        if self.faults.voltage_v is not None:
            return self.faults.voltage_v
        return max(self.sensors.voltage_v.read(self.plant.voltage_v, self._rng), 0.0)

    def current_a(self) -> float:
        """Through the battery, positive when charging."""
        current_a = self.plant.current_a + self.faults.current_offset_a
        return self._ammeter(-current_a if self.faults.invert_current else current_a)

    def cell_voltages_v(self) -> list[float]:
        """Read with the balancer paused for a moment, as boards do."""
        read, rng = self.sensors.cell_v.read, self._rng
        voltages_v = [max(read(v, rng), 0.0) for v in self.plant.cells.unloaded_voltages_v()]
        for cell, voltage_v in self.faults.cell_voltages_v.copy().items():
            voltages_v[cell - 1] = voltage_v
        return voltages_v

    def temperatures_c(self) -> list[float]:
        """The first probe is on the warmest spot, and the others see less of the rise."""
        if self.faults.temperature_c is not None:
            return [self.faults.temperature_c] * self.temperature_count
        ambient_c = self.plant.cells.ambient_c
        rise_c = self.plant.temperature_c - ambient_c
        return [
            self.sensors.temperature_c.read(ambient_c + rise_c * 0.85**probe, self._rng)
            for probe in range(self.temperature_count)
        ]

    def supply_voltage_v(self) -> float:
        """At the supply's own terminals."""
        return max(self.sensors.voltage_v.read(self.supply.output_v, self._rng), 0.0)

    def supply_current_a(self) -> float:
        return max(self._ammeter(self.supply.output_a), 0.0)

    def _ammeter(self, current_a: float) -> float:
        # Meters blank their noise around zero.
        return self.sensors.current_a.read(current_a, self._rng) if current_a else 0.0

    def _run_until(self, moment: float) -> None:
        behind_s = max(moment - self._caught_up_at, 0.0) * self.speed
        self._caught_up_at = max(moment, self._caught_up_at)
        self.plant.time_s += max(behind_s - _MAX_BACKLOG_S, 0.0)
        self._run(min(behind_s, _MAX_BACKLOG_S))

    def _run(self, seconds: float) -> None:
        step_s = min(max(seconds / _STEPS_PER_CATCH_UP, _SHORT_STEP_S), _LONG_STEP_S)
        steps = int(seconds / step_s) + 1
        for _ in range(steps):
            self.plant.step(seconds / steps)


def simple_bench(
    cell: str = "generic-li-ion", series: int = 4, capacity_ah: float = 2.5, soc: float = 0.5
) -> Bench:
    """A level pack with a BMS and exact sensors, which stands still until `advance` is called."""
    pack = make_pack(cell, series, capacity_ah=capacity_ah)
    return Bench(Plant(pack, soc, bms=typical_bms(pack)), speed=0.0, sensors=EXACT)
