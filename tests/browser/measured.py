"""Test programs, run by the real supervisor on a simulated pack and stored as sessions."""

import numpy as np

from benchmarks.closed_loop import Loop, describe_station
from chargedeck.battery.plant import Plant
from chargedeck.battery.summary import summarize
from chargedeck.stations.analysis.cells import pack_of
from chargedeck.storage.records import NewSession
from tests.exchange.recordings import START


def run_program(pack, kind, interval_s=20.0, **cells):
    """The samples and the result."""
    plant = Plant(pack, 0.95, **cells)
    loop = Loop(plant, describe_station(plant, interval_s), jitter=0.0)
    loop.start(kind)
    samples = []
    while loop.supervisor.state == "running":
        loop.tick()
        samples.append(loop.sample)
    assert loop.ended.ended == "finished", loop.events[-3:]
    columns = {
        name: np.array([getattr(sample, name) for sample in samples])
        for name in ("time_s", "voltage_v", "current_a")
    }
    cells_v = np.array([sample.cell_voltages_v for sample in samples]).T
    columns |= {f"cell_{number}_v": cell_v for number, cell_v in enumerate(cells_v, 1)}
    return columns, loop.supervisor.result().model_dump(mode="json")


def store_test(store, battery, kind, started_at=START, station_id=None, **options):
    """The id of the finished session."""
    columns, result = run_program(pack_of(store, battery), kind, **options)
    new = NewSession(
        kind=kind,
        state="finished",
        program={"kind": kind},
        started_at=started_at,
        ended_at=started_at + columns["time_s"][-1],
        battery_id=battery.id,
        station_id=station_id,
        simulated=True,
        summary=summarize([columns]) | {"result": result},
    )
    with store.samples.stage() as staged:
        staged.append(columns)
        return store.sessions.create(new, staged, []).id
