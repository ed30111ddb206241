"""Runs one balancer on a resting pack until it is level."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.hardware.balancers import Balancer

Outcome = Literal["level", "drained", "unfinished"]

_MAX_STEPS = 20_000
# A step may change the spread, any cell's SOC and the currents by this much at most.
_SPREAD_SHARE = 0.02
_MAX_SOC_STEP = 0.01
_CURRENT_SHARE = 0.1


@dataclass(frozen=True)
class Levelling:
    """A run: the cells' SOC at each step, from the start to the end."""

    outcome: Outcome
    time_s: list[float]
    soc: list[list[float]]
    # The heat in the balancer's resistances, added up step by step.
    loss_wh: float


def stored_energy_wh(pack: PackSpec, soc: Sequence[float]) -> float:
    """The integral of the rested voltage over the charge, from empty."""
    profile = pack.profile
    energy_wh = 0.0
    for level, capacity_ah in zip(soc, pack.capacities_ah, strict=True):
        low = 0.0
        for high in (*(knot for knot in profile.ocv.soc[1:] if knot < level), level):
            energy_wh += capacity_ah * (high - low) * profile.ocv_v((low + high) / 2.0)
            low = high
    return energy_wh


def level(
    pack: PackSpec,
    start_soc: Sequence[float],
    balancer: Balancer,
    *,
    spread_v: float,
    spread_soc: float = 1.0,
    time_limit_s: float = 1e7,
) -> Levelling:
    """Balance until both spreads are met, a cell is drained, or the time is up.

    Each cell is its rested voltage, so a cell's own resistance belongs in the balancer's loop.
    Heun's method, with the step halved whenever it would change too much.
    """
    ocv_v = pack.profile.ocv_v
    soc_per_as = [1.0 / (3600.0 * capacity_ah) for capacity_ah in pack.capacities_ah]
    soc = list(start_soc)
    empty = min(0.0, min(soc) - _MAX_SOC_STEP)
    times_s, socs, loss_j, dt_s = [0.0], [soc], 0.0, time_limit_s
    outcome: Outcome = "unfinished"
    for _ in range(_MAX_STEPS):
        voltages_v = [ocv_v(x) for x in soc]
        if _spread(voltages_v) <= spread_v and _spread(soc) <= spread_soc:
            outcome = "level"
        elif min(soc) < empty:
            outcome = "drained"
        if outcome != "unfinished" or times_s[-1] >= time_limit_s:
            break
        command = balancer.choose(soc)
        first = balancer.flow(voltages_v, command)
        rates = [i * per_as for i, per_as in zip(first.cell_currents_a, soc_per_as, strict=True)]
        if not any(rates):
            break
        dt_s = min(
            2.0 * dt_s,
            time_limit_s - times_s[-1],
            _MAX_SOC_STEP / max(map(abs, rates)),
            _SPREAD_SHARE * _spread(soc) / (_spread(rates) or 1e-30),
        )
        while True:
            ahead_v = [ocv_v(x + rate * dt_s) for x, rate in zip(soc, rates, strict=True)]
            second = balancer.flow(ahead_v, command)
            pairs_a = list(zip(first.cell_currents_a, second.cell_currents_a, strict=True))
            moved_v = _spread([b - a for a, b in zip(voltages_v, ahead_v, strict=True)])
            change_a = max(abs(b - a) for a, b in pairs_a)
            if moved_v <= 2.0 * _SPREAD_SHARE * max(_spread(voltages_v), 1e-6) and (
                change_a <= _CURRENT_SHARE * max(map(abs, first.cell_currents_a))
            ):
                break
            dt_s /= 2.0
        soc = [
            x + (a + b) / 2.0 * per_as * dt_s
            for x, (a, b), per_as in zip(soc, pairs_a, soc_per_as, strict=True)
        ]
        loss_j += (first.loss_w + second.loss_w) / 2.0 * dt_s
        times_s.append(times_s[-1] + dt_s)
        socs.append(soc)
    return Levelling(outcome, times_s, socs, loss_j / 3600.0)


def _spread(values: Sequence[float]) -> float:
    return max(values) - min(values)
