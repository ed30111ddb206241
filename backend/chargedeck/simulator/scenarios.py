"""Ready-made simulated stations: a pack, its boards, its limits and a program that suits it."""

import random
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.hardware.balancers import CellToCell, Passive
from chargedeck.battery.hardware.buck import BuckSupply, reference_board
from chargedeck.battery.hardware.inductor import InductorStage
from chargedeck.battery.hardware.supply import Supply
from chargedeck.battery.plant import Plant
from chargedeck.errors import InvalidInputError
from chargedeck.simulator.bench import typical_bms
from chargedeck_bridge.model import BatteryHint, Limits
from chargedeck_bridge.wire import MAX_STATIONS

# At this speed each charge of the demo takes three to five minutes.
DEFAULT_SPEED = 40.0


@dataclass(frozen=True, kw_only=True)
class StationPlan:
    """One station. `plant` makes a fresh pack, and `boards` has each board's options by name."""

    id: str
    name: str
    battery: BatteryHint
    plant: Callable[[PackSpec], Plant]
    boards: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: {"chargedeck": {}})
    # The body of a request to start a session.
    program: Mapping[str, Any]
    max_current_a: float
    temperature_count: int = 2

    @property
    def pack(self) -> PackSpec:
        hint = self.battery
        return make_pack(hint.cell, hint.series, hint.parallel, hint.capacity_ah)

    @property
    def limits(self) -> Limits:
        """The guard's limits: just outside those that the supervisor keeps."""
        pack = self.pack
        cell = pack.profile.limits
        return Limits(
            max_voltage_v=pack.limits.max_voltage_v,
            max_current_a=self.max_current_a,
            max_cell_voltage_v=cell.max_voltage_v,
            min_cell_voltage_v=cell.floor_voltage_v,
            max_temperature_c=cell.max_charge_temperature_c + 5.0,
            min_temperature_c=cell.min_charge_temperature_c,
        )


def _cc_cv(current_a: float, voltage_v: float, cutoff_current_a: float) -> dict[str, Any]:
    return {
        "kind": "cc-cv",
        "current_a": current_a,
        "voltage_v": voltage_v,
        "cutoff_current_a": cutoff_current_a,
    }


def _varied(pack: PackSpec, soc: float, seed: int, **parts: Any) -> Plant:
    """Cells of one batch that were last charged together, and so differ least when full."""
    rng = random.Random(seed)
    capacities = [rng.uniform(0.99, 1.01) for _ in range(pack.series)]
    return Plant(
        pack,
        [1.0 - (1.0 - soc + rng.uniform(-0.001, 0.001)) / factor for factor in capacities],
        capacity_factors=capacities,
        resistance_factors=[rng.uniform(0.95, 1.05) for _ in capacities],
        **parts,
    )


def _lfp_8s(pack: PackSpec) -> Plant:
    plant = _varied(
        pack, 0.35, seed=8, supply=Supply(lead_resistance_ohm=0.01), bms=typical_bms(pack)
    )
    plant.cells.soc[2] += 0.006
    return plant


_PLANS = (
    StationPlan(
        id="li-ion-4s",
        name="Li-ion 4S 2.5 Ah, active balancer",
        battery=BatteryHint(cell="generic-li-ion", series=4, capacity_ah=2.5),
        plant=lambda pack: Plant(
            pack,
            (0.20, 0.34, 0.13, 0.26),
            capacity_factors=(1.0, 1.01, 0.98, 0.99),
            resistance_factors=(1.0, 0.94, 1.08, 1.02),
            balancer=CellToCell(InductorStage(inductance_h=3.2e-3)),
        ),
        boards={"chargedeck": {"model": "virtual-4s-balancer"}},
        program=_cc_cv(1.0, 16.8, 0.125),
        max_current_a=2.5,
    ),
    StationPlan(
        id="lfp-8s",
        name="LiFePO4 8S 6 Ah, Riden and JBD",
        battery=BatteryHint(cell="btl24a360c", series=8),
        plant=_lfp_8s,
        boards={"riden": {}, "jbd": {}},
        program=_cc_cv(2.4, 28.8, 0.3),
        max_current_a=5.0,
    ),
    StationPlan(
        id="single-18650",
        name="PKCELL 18650, buck charger",
        battery=BatteryHint(cell="pkcell-icr18650-2600", series=1),
        plant=lambda pack: Plant(pack, 0.6, capacity_factors=0.98, supply=BuckSupply()),
        boards={"chargedeck": {"model": "virtual-buck"}},
        program=_cc_cv(0.5, 4.2, 0.1),
        max_current_a=1.5,
        temperature_count=1,
    ),
    StationPlan(
        id="parallel-18650",
        name="Two PKCELL 18650 in parallel, buck charger on 14 V",
        battery=BatteryHint(cell="pkcell-icr18650-2600", series=1, parallel=2),
        plant=lambda pack: Plant(pack, 0.6, supply=BuckSupply(buck=reference_board(14.0))),
        boards={"chargedeck": {"model": "virtual-buck"}},
        program=_cc_cv(1.0, 4.2, 0.2),
        max_current_a=2.0,
        temperature_count=1,
    ),
    StationPlan(
        id="nimh-7s",
        name="NiMH 7S 3.3 Ah",
        battery=BatteryHint(cell="spmx33007c3", series=7),
        plant=lambda pack: _varied(pack, 0.2, seed=7),
        program={"kind": "nimh", "current_a": 1.65},
        max_current_a=3.3,
    ),
    StationPlan(
        id="lead-acid-12v",
        name="Lead-acid 12 V 7 Ah",
        battery=BatteryHint(cell="generic-lead-acid", series=6, capacity_ah=7.0),
        plant=lambda pack: _varied(pack, 0.65, seed=6),
        program={"kind": "lead-acid", "current_a": 1.4, "float_time_s": 1800.0},
        max_current_a=2.1,
    ),
    StationPlan(
        id="li-ion-32s",
        name="Li-ion 32S 5 Ah, passive balancer",
        battery=BatteryHint(cell="generic-li-ion", series=32, capacity_ah=5.0),
        plant=lambda pack: Plant(
            pack,
            [0.3 + 0.08 * (cell % 11 == 4) + 0.002 * (cell * 7 % 5) for cell in range(32)],
            balancer=Passive(resistance_ohm=10.0),
        ),
        program=_cc_cv(2.0, 134.4, 0.25),
        max_current_a=5.0,
        temperature_count=8,
    ),
)
_BY_ID = {plan.id: plan for plan in _PLANS}

# Each scenario's name, and what it is.
SCENARIOS = {
    "demo": "li-ion-4s, lfp-8s and single-18650 together",
    **{plan.id: plan.name for plan in _PLANS},
    "bench-N": f"N stations of LiFePO4 16S 100 Ah, up to {MAX_STATIONS}",
}


def _bench_plan(number: int) -> StationPlan:
    return StationPlan(
        id=f"bench-{number}",
        name=f"LiFePO4 16S 100 Ah, number {number}",
        battery=BatteryHint(cell="generic-lfp", series=16, capacity_ah=100.0),
        plant=lambda pack: _varied(pack, 0.2 + number % 7 / 20, number, balancer=Passive()),
        program=_cc_cv(20.0, 56.8, 5.0),
        max_current_a=50.0,
        temperature_count=4,
    )


def load_scenario(name: str) -> tuple[StationPlan, ...]:
    if name == "demo":
        return _BY_ID["li-ion-4s"], _BY_ID["lfp-8s"], _BY_ID["single-18650"]
    if name in _BY_ID:
        return (_BY_ID[name],)
    if (match := re.fullmatch(r"bench-([1-9][0-9]{0,3})", name)) and int(match[1]) <= MAX_STATIONS:
        return tuple(_bench_plan(number) for number in range(1, int(match[1]) + 1))
    raise InvalidInputError(
        f"there is no scenario {name!r}; choose from {', '.join(SCENARIOS)}"
        f" (N from 1 to {MAX_STATIONS})"
    )
