"""Seeded charges of simulated packs, with faults and user commands, on the supervisor and guard.

    python -m benchmarks.campaign [--charges 10000] [--first-seed 0] [--without PROTECTION]

No simulated BMS or device trip helps out. A charge fails if a true cell voltage passes the cell's
maximum, if the true temperature passes the cell's maximum, or if current still flows in well
above or below the charge window. The exit code is 1 if any does.
"""

import argparse
import json
import math
import random
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple
from unittest.mock import patch

from msgspec.structs import replace

from benchmarks import campaign_faults
from benchmarks.closed_loop import Loop, describe_station
from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.control import engine, regulator
from chargedeck.battery.control.limiter import CellLimiter
from chargedeck.battery.control.presets import PRESETS
from chargedeck.battery.control.protection import Protection, Rule, Tier, rules
from chargedeck.battery.control.supervisor import Supervisor
from chargedeck.battery.hardware import balancers
from chargedeck.battery.hardware.supply import Supply
from chargedeck.battery.plant import Plant
from chargedeck.errors import ChargedeckError
from chargedeck_bridge.guard import Guard
from chargedeck_bridge.model import Limits

PROTECTIONS = ("cell-voltage", "temperature", "cold", "guard")
_CELLS = ["generic-li-ion"] * 4 + ["generic-lfp"] * 3 + ["generic-nimh", "generic-lead-acid"]
_BALANCERS = (None, None, balancers.Passive, balancers.CellToCell, balancers.CellToPack)
_BALANCERS += (balancers.PackToCell, balancers.SwitchedCapacitor)
_LONGEST_S = 2 * 3600.0
# How long a charge is followed after a fault has switched it off.
_AFTERMATH_S = 600.0
_CHARGE_WINDOW_MARGIN_C = 3.0


class Outcome(NamedTuple):
    seed: int
    fault: str
    ending: str
    alarms: list[str]
    # The closest that the true state came to each limit; negative is past it.
    voltage_margin_v: float
    temperature_margin_c: float
    cold_margin_c: float

    @property
    def safe(self) -> bool:
        return min(self.voltage_margin_v, self.temperature_margin_c, self.cold_margin_c) >= 0.0


def _station(rng: random.Random, seed: int, without: str | None) -> Loop:
    series, cell = rng.choice((1, 2, 3, 4, 4, 6, 8)), rng.choice(_CELLS)
    pack = make_pack(cell, series, capacity_ah=rng.choice((1.0, 2.5, 6.0, 20.0)))
    soc, apart = rng.choice((0.0, 0.3, 0.6, 0.75, 0.85, 0.95)), rng.choice((0.01, 0.05, 0.15))
    balancer = rng.choice(_BALANCERS) if series > 1 else None
    resistance = rng.uniform(0.6, 2.5)
    plant = Plant(
        pack,
        [min(soc + apart * rng.random(), 0.99) for _ in range(series)],
        capacity_factors=[rng.uniform(0.93, 1.05) for _ in range(series)],
        resistance_factors=[resistance * rng.uniform(0.8, 1.25) for _ in range(series)],
        ambient_c=rng.uniform(8.0, 33.0),
        supply=Supply(gain=rng.choice((1.0, 1.0, 0.86)), lead_resistance_ohm=rng.uniform(0, 0.02)),
        balancer=balancer() if balancer else None,
    )
    limits = pack.profile.limits
    guard = Limits(
        max_voltage_v=pack.limits.max_voltage_v,
        max_current_a=pack.limits.max_charge_current_a,
        max_cell_voltage_v=None if without == "cell-voltage" else limits.max_voltage_v - 0.01,
        max_temperature_c=None if without == "temperature" else limits.max_charge_temperature_c,
        min_temperature_c=None if without == "cold" else limits.min_charge_temperature_c,
    )
    steps = rng.choice((0.001, 0.01))
    station = describe_station(plant, 1.0, guard, voltage_step_v=steps, current_step_a=steps)
    return Loop(plant, replace(station, interval_s=rng.choice((2.0, 3.0, 4.0))), seed=seed)


def _start(loop: Loop, rng: random.Random) -> None:
    chemistry = loop.plant.pack.profile.chemistry
    kinds = [k for k, p in PRESETS.items() if p.group == "charge" and chemistry in p.chemistries]
    highest_a = loop.supervisor.status().current_a.maximum
    for kind in (rng.choice((kinds[0], rng.choice(kinds))), kinds[0]):
        # A boost is refused from a high SOC.
        with suppress(ChargedeckError):
            loop.start(kind, current_a=round(highest_a * rng.uniform(0.5, 1.0), 2))
            return
    raise AssertionError("the campaign drew a pack that cannot be charged")


def _meddle(loop: Loop, rng: random.Random) -> None:
    """What an impatient user, or a server restart, might do at any moment."""
    supervisor, limits = loop.supervisor, loop.plant.pack.limits
    draw = rng.random()
    with suppress(ChargedeckError):
        if supervisor.state != "running":
            loop.release(supervisor.resume())
        elif draw < 0.35:
            current_a = limits.max_charge_current_a * rng.uniform(0.3, 1.3)
            loop.send(supervisor.set_setpoints(current_a=current_a))
        elif draw < 0.6:
            voltage_v = limits.charge_voltage_v * rng.uniform(0.96, 1.04)
            loop.send(supervisor.set_setpoints(voltage_v=voltage_v))
        elif draw < 0.7:
            loop.send(supervisor.pause())
        elif draw < 0.8:
            loop.send(supervisor.acknowledge())
        elif draw < 0.98:
            stored = json.loads(json.dumps(supervisor.snapshot()))
            loop.supervisor = Supervisor(loop.plant.pack, loop.station, snapshot=stored)
        else:
            loop.send(supervisor.stop())


def run_charge(seed: int, without: str | None = None, fault: str | None = None) -> Outcome:
    """The seed decides everything, and also the fault unless one is named."""
    rng = random.Random(seed)
    loop = _station(rng, seed, without)
    plant, cell = loop.plant, loop.plant.pack.profile.limits
    drawn = rng.choice(list(campaign_faults.FAULTS))
    name = fault or drawn
    # Half of the faults strike where they hurt most: as the highest cell nears its limit.
    fault_s = rng.uniform(0.0, 900.0) if rng.random() < 0.5 else math.inf
    fault_v = cell.charge_voltage_v - rng.uniform(0.0, 0.15)
    pending: Callable[[Loop, random.Random], None] | None = campaign_faults.FAULTS[name]
    meddle_s, end_s = rng.expovariate(1 / 400), _LONGEST_S
    hottest_charged_c, coldest_charged_c = -math.inf, math.inf
    _start(loop, rng)
    while plant.time_s < end_s and (loop.ended is None or plant.supply.on):
        loop.tick()
        if plant.current_a > 0.0:
            hottest_charged_c = max(hottest_charged_c, plant.temperature_c)
            coldest_charged_c = min(coldest_charged_c, plant.temperature_c)
        if pending and (plant.time_s > fault_s or max(plant.cell_voltages_v) > fault_v):
            pending(loop, rng)
            pending = None
        if plant.time_s > meddle_s and not loop.stalled:
            _meddle(loop, rng)
            meddle_s += rng.expovariate(1 / 400)
        if (loop.stalled and not plant.supply.on) or loop.supervisor.state == "fault":
            end_s = min(end_s, plant.time_s + _AFTERMATH_S)
    ending = loop.ended.end_reason if loop.ended else loop.supervisor.state
    return Outcome(
        seed,
        "none" if pending else name,
        ending or "",
        loop.alarm_codes,
        cell.max_voltage_v - loop.highest_cell_v,
        min(
            cell.max_discharge_temperature_c - loop.hottest_c,
            cell.max_charge_temperature_c + _CHARGE_WINDOW_MARGIN_C - hottest_charged_c,
        ),
        coldest_charged_c - (cell.min_charge_temperature_c - _CHARGE_WINDOW_MARGIN_C),
    )


def _disarmed(rule: Rule) -> Rule:
    never = Tier(rule.sign * math.inf, 1, 0)
    return replace(rule, warning=never, trip=never)


@contextmanager
def removed(protection: str | None) -> Iterator[None]:
    """Take one protection out of the supervisor. `run_charge` takes it out of the guard's file."""

    def lacking(*codes: str) -> Callable[..., object]:
        return lambda *args: tuple(
            _disarmed(rule) if rule.code in codes else rule for rule in rules(*args)
        )

    patches = {
        None: [],
        "cell-voltage": [
            (engine, "rules", lacking("cell-overvoltage")),
            (CellLimiter, "update", lambda *_: None),
            (regulator, "unattended_voltage_v", lambda *_: math.inf),
        ],
        "temperature": [
            (engine, "rules", lacking("overtemperature", "temperature-rise")),
            (Protection, "hold_changes", lambda *_: False),
        ],
        "cold": [(engine, "rules", lacking("undertemperature"))],
        "guard": [(Guard, "tick", lambda _: None), (Guard, "_judge", lambda *_: None)],
    }
    with ExitStack() as stack:
        for target, name, stand_in in patches[protection]:
            stack.enter_context(patch.object(target, name, stand_in))
        yield


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--charges", type=int, default=10_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--without", choices=PROTECTIONS)
    options = parser.parse_args()
    outcomes = []
    with removed(options.without):
        for seed in range(options.first_seed, options.first_seed + options.charges):
            outcomes.append(outcome := run_charge(seed, options.without))
            if not outcome.safe:
                print(f"UNSAFE {outcome}", flush=True)
            if len(outcomes) % 500 == 0:
                print(f"{len(outcomes)} charges", file=sys.stderr, flush=True)
    print("| fault | charges | closest, mV | to heat, °C | to cold, °C | first alarms |")
    print("|---|---|---|---|---|---|")
    for name in campaign_faults.FAULTS:
        if those := [outcome for outcome in outcomes if outcome.fault == name]:
            firsts = Counter(outcome.alarms[0] if outcome.alarms else "none" for outcome in those)
            print(
                f"| {name} | {len(those)} | {1000 * min(o.voltage_margin_v for o in those):.0f} "
                f"| {min(o.temperature_margin_c for o in those):.1f} "
                f"| {min(o.cold_margin_c for o in those):.1f} "
                f"| {', '.join(f'{code} {count}' for code, count in firsts.most_common())} |"
            )
    unsafe = sum(not outcome.safe for outcome in outcomes)
    print(f"\nEndings: {dict(Counter(outcome.ending for outcome in outcomes).most_common())}")
    print(f"{unsafe} of {len(outcomes)} simulated charges passed a limit.")
    return 1 if unsafe else 0


if __name__ == "__main__":
    sys.exit(main())
