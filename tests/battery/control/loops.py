"""Simulated stations for the control tests."""

from benchmarks.closed_loop import Loop, describe_station
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.control.settings import ControlSettings
from chargedeck.battery.plant import Plant


def make_loop(
    soc=0.5,
    cell="generic-li-ion",
    series=4,
    capacity_ah=2.5,
    *,
    interval_s=1.0,
    parallel=1,
    protected=False,
    can=None,
    limits=None,
    settings=None,
    late_samples=0,
    **parts,
):
    pack = make_pack(cell, series, parallel, capacity_ah, has_protection_board=protected)
    plant = Plant(pack, soc, **parts)
    station = describe_station(plant, interval_s, limits, **can or {})
    chosen = ControlSettings.model_validate(settings or {})
    return Loop(plant, station, chosen, late_samples=late_samples)


def charging(*arguments, current_a=1.0, **options):
    """A CC-CV charge that is past its soft start."""
    loop = make_loop(*arguments, **options)
    loop.start(current_a=current_a)
    for _ in range(30):
        loop.tick()
    assert loop.supervisor.outputs.charge
    return loop


def spoil(loop, **fields):
    """From now on every sample has these values."""

    def tamper(sample):
        for name, value in fields.items():
            setattr(sample, name, value)

    loop.tamper = tamper


def trace(loop, pick, seconds=400 * 3600):
    """`pick()` after every sample, until the program ends or the time is up."""
    seen, end_s = [], loop.plant.time_s + seconds
    while loop.supervisor.state == "running" and loop.plant.time_s < end_s:
        loop.tick()
        seen.append(pick())
    return seen


def seconds_to_trip(loop, most_s=600):
    began_s = loop.plant.time_s
    loop.run(most_s)
    assert loop.supervisor.state == "fault"
    assert not loop.supervisor.outputs.charge
    assert not loop.supervisor.outputs.load
    return loop.plant.time_s - began_s


def rested_spread_v(loop):
    rested_v = loop.plant.cells.rested_voltages_v()
    return max(rested_v) - min(rested_v)
