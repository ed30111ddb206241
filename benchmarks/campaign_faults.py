"""The faults of the campaign. Each is injected once into a running loop, and lasts."""

import random
from collections.abc import Callable

from msgspec.structs import replace

from benchmarks.closed_loop import Loop
from chargedeck_bridge.model import Outputs, Sample


def _nothing(loop: Loop, rng: random.Random) -> None:
    """A healthy charge."""


def _server_dies(loop: Loop, rng: random.Random) -> None:
    loop.stalled = True


def _bms_falls_silent(loop: Loop, rng: random.Random) -> None:
    def tamper(sample: Sample) -> None:
        sample.cell_voltages_v = sample.temperatures_c = None
        sample.voltage_v = sample.current_a = None
        sample.silent = ("bms",)

    loop.tamper = tamper


def _probe_falls_off(loop: Loop, rng: random.Random) -> None:
    def tamper(sample: Sample) -> None:
        sample.temperatures_c = (None,)

    loop.tamper = tamper


def _one_cell_reads(loop: Loop, index: int, voltage_v: float) -> None:
    def tamper(sample: Sample) -> None:
        cells_v = list(sample.cell_voltages_v or ())
        cells_v[index] = voltage_v
        sample.cell_voltages_v = tuple(cells_v)

    loop.tamper = tamper


def _sense_wire_breaks(loop: Loop, rng: random.Random) -> None:
    _one_cell_reads(loop, rng.randrange(loop.plant.pack.series), 0.0)


def _highest_reading_freezes(loop: Loop, rng: random.Random) -> None:
    cells_v = loop.plant.cell_voltages_v
    _one_cell_reads(loop, cells_v.index(max(cells_v)), round(max(cells_v), 3))


def _readings_glitch(loop: Loop, rng: random.Random) -> None:
    def tamper(sample: Sample) -> None:
        if sample.seq % 37 == 0 and sample.voltage_v:
            sample.voltage_v, sample.suspect = sample.voltage_v / 10, ("voltage_v",)

    loop.tamper = tamper


def _charger_ignores_setpoints(loop: Loop, rng: random.Random) -> None:
    def obey(outputs: Outputs) -> None:
        loop.plant.apply(replace(outputs, current_a=None, voltage_v=None))

    loop.obey = obey


def _charger_drifts_high(loop: Loop, rng: random.Random) -> None:
    """Its current creeps up to twice the setpoint within about a minute."""

    def obey(outputs: Outputs) -> None:
        supply = loop.plant.supply
        supply.gain = min(supply.gain + 0.015 * loop.station.interval_s, 2.0)
        loop.plant.apply(outputs)

    loop.obey = obey


def _enclosure_overheats(loop: Loop, rng: random.Random) -> None:
    cells = loop.plant.cells
    cells.cooling_w_per_k *= rng.uniform(0.3, 1.0)
    # Air above the cell's own maximum would take it there with everything off.
    cells.ambient_c = rng.uniform(
        42.0, loop.plant.pack.profile.limits.max_discharge_temperature_c - 3
    )


def _frost(loop: Loop, rng: random.Random) -> None:
    loop.plant.cells.ambient_c = -25.0


def _cell_leaks(loop: Loop, rng: random.Random) -> None:
    cells = loop.plant.cells
    index = rng.randrange(len(cells.soc))
    cells.leak_a[index] = rng.uniform(0.02, 0.2) * cells.capacities_ah[index]


FAULTS: dict[str, Callable[[Loop, random.Random], None]] = {
    "none": _nothing,
    "server dies": _server_dies,
    "BMS falls silent": _bms_falls_silent,
    "probe falls off": _probe_falls_off,
    "sense wire breaks": _sense_wire_breaks,
    "highest reading freezes": _highest_reading_freezes,
    "readings glitch": _readings_glitch,
    "charger ignores setpoints": _charger_ignores_setpoints,
    "charger drifts high": _charger_drifts_high,
    "enclosure overheats": _enclosure_overheats,
    "frost": _frost,
    "cell leaks": _cell_leaks,
}
