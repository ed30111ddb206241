"""The figures of docs/programs.md and docs/balancing.md, from simulated packs.

python -m benchmarks.control
"""

import time

from benchmarks.closed_loop import Loop, describe_station
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.hardware import balancers
from chargedeck.battery.hardware.buck import BuckSupply, reference_board
from chargedeck.battery.plant import Plant
from chargedeck.simulator.bench import typical_bms

_INTERVAL_S = 2.0
_PREDICTED_AFTER_S = 60.0


def _spread_mv(plant: Plant) -> float:
    rested_v = plant.cells.rested_voltages_v()
    return 1000 * (max(rested_v) - min(rested_v))


def _level(name: str, plant: Plant, kind: str, predict_at_s: float | None, **given: float) -> None:
    loop, before_mv = Loop(plant, describe_station(plant, _INTERVAL_S)), _spread_mv(plant)
    loop.start(kind, **given)
    predicted = ""
    if predict_at_s is not None:
        loop.run(predict_at_s)
        left_s = loop.supervisor.status().balancing.time_left_s
        predicted = f"{(plant.time_s + left_s) / 3600:.2f}" if left_s else ""
    loop.run()
    print(
        f"| {name} | {before_mv:.0f} | {_spread_mv(plant):.1f} | {plant.time_s / 3600:.2f} "
        f"| {predicted} | {plant.balancer_loss_wh:.3f} | {loop.highest_cell_v:.3f} "
        f"| {loop.ended and loop.ended.end_reason} {' '.join(loop.alarm_codes)}|"
    )


def balancing() -> None:
    print("| case | mV before | after | hours | predicted | Wh lost | highest V | end |")
    pack = make_pack("generic-li-ion", 4, capacity_ah=2.0)
    soc_at, steady_ohm = pack.profile.soc_at, pack.profile.steady_resistance_ohm()
    for hardware in (
        balancers.Passive(),
        balancers.CellToPack(),
        balancers.PackToCell(),
        balancers.CellToCell(),
        balancers.SwitchedCapacitor(),
    ):
        plant = Plant(pack, [0.5, 0.6, 0.52, 0.55], balancer=hardware)
        _level(hardware.title, plant, "balance", _PREDICTED_AFTER_S if hardware.commanded else 3600)
    for kind, base_v, current in (
        ("cc-cv", 3.6, "current_a"),
        ("discharge", 4, "discharge_current_a"),
    ):
        plant = Plant(
            pack,
            [soc_at(base_v + above_v) for above_v in (0, 0.065, 0.02, 0.04)],
            resistance_factors=[ohm / steady_ohm for ohm in (0.59, 0.96, 0.70, 0.82)],
            balancer=balancers.CellToCell(),
        )
        _level(f"0.59 to 0.96 Ω, {kind}", plant, kind, None, **{current: 0.4})
    pack = make_pack("generic-lfp", 8, capacity_ah=6.0)
    plant = Plant(pack, [0.8] * 3 + [0.85] + [0.8] * 4, bms=typical_bms(pack, bleed_a=0.06))
    _level("assist, 8S LFP", plant, "cc-cv", 3600)


def trim() -> None:
    for parallel, input_v, target_a in ((1, 10.0, 0.5), (2, 14.0, 1.0)):
        pack = make_pack("pkcell-icr18650-2600", 1, parallel)
        loop = Loop(plant := Plant(pack, 0.3, supply=BuckSupply(buck=reference_board(input_v))))
        loop.start(current_a=target_a)
        loop.run(8)
        untrimmed_a, worst, outside_s = plant.current_a, 0.0, 0.0
        while plant.time_s < 1800:
            loop.tick()
            error = abs(plant.current_a / target_a - 1)
            outside_s = plant.time_s if error > 0.01 else outside_s
            worst = max(worst, error) if plant.time_s > 120 else 0.0
        print(
            f"{parallel}P at {target_a} A: {untrimmed_a:.3f} A untrimmed, within 1 % from "
            f"{outside_s:.0f} s, at most {100 * worst:.2f} % off after 120 s"
        )


def speed() -> None:
    """A step of the supervisor, against a step of the plant that it controls."""
    plant = Plant(make_pack("generic-li-ion", 16, capacity_ah=20.0), 0.3)
    loop = Loop(plant)
    loop.start()
    twin = Supervisor(plant.pack, loop.station, snapshot=loop.supervisor.snapshot())
    samples = []
    for _ in range(3000):
        loop.tick()
        samples.append(loop.sample)
    began_s = time.process_time()
    for sample in samples:
        twin.step(sample)
    between_s = time.process_time()
    for _ in samples:
        plant.step(1.0)
    own_s, plant_s = between_s - began_s, time.process_time() - between_s
    print(
        f"16 cells: {1e6 * own_s / len(samples):.0f} µs a sample, {own_s / plant_s:.1f} plant steps"
    )


if __name__ == "__main__":
    balancing()
    trim()
    speed()
