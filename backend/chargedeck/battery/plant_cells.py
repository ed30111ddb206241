"""The electrochemistry of a simulated pack: unequal Thevenin cells that share one temperature.

Plain Python, because for a few cells NumPy costs more than it saves. A step has two halves:
`begin` makes the voltage at its end a function of the string's current, and `finish` takes the
current that was chosen. Solving for the end keeps long steps stable.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.cells.parts import follow
from chargedeck.errors import InvalidInputError

PerCell = float | Sequence[float]

# An 18650 in still air; other sizes scale by volume and by surface.
_REFERENCE_AH = 2.6
_HEAT_CAPACITY_J_PER_K = 48.0
_COOLING_W_PER_K = 0.07
# A full NiMH cell turns its current into heat, and the warmth lowers its voltage.
_NIMH_SATURATION_SOC = 0.05
_NIMH_OVERCHARGE_SOC = 0.02
_NIMH_V_PER_K = -0.003
# Lead-acid gasses its surplus charge away, which is what a float current replaces.
_LEAD_ACID_GASSING_SOC = 0.98
_LEAD_ACID_GASSING_TAU_S = 4 * 3600.0
_SMALLEST_RESISTANCE_OHM = 1e-6


def per_cell(values: PerCell, count: int, name: str) -> list[float]:
    if isinstance(values, int | float):
        return [float(values)] * count
    if len(values) != count:
        raise InvalidInputError(f"{name} needs one value, or {count}: one for each cell in series")
    return [float(value) for value in values]


class CellString:
    """The true state of the cells. Its lists may be changed between steps."""

    def __init__(
        self,
        pack: PackSpec,
        soc: PerCell,
        capacity_factors: PerCell,
        resistance_factors: PerCell,
        leak_a: PerCell,
        ambient_c: float,
    ) -> None:
        count, profile = pack.series, pack.profile
        self.soc = per_cell(soc, count, "soc")
        factors = per_cell(capacity_factors, count, "capacity_factors")
        self.capacities_ah = [ah * f for ah, f in zip(pack.capacities_ah, factors, strict=True)]
        self.resistance_factors = per_cell(resistance_factors, count, "resistance_factors")
        self.leak_a = per_cell(leak_a, count, "leak_a")
        self.ambient_c = self.temperature_c = ambient_c
        size = profile.capacity_ah / _REFERENCE_AH
        self.heat_capacity_j_per_k = _HEAT_CAPACITY_J_PER_K * size * count * pack.parallel
        self.cooling_w_per_k: float = _COOLING_W_PER_K * size ** (2 / 3) * count * pack.parallel

        self._profile = profile
        self._parallel = pack.parallel
        self._knots = profile.ocv.soc[1:-1]
        self._lines = [
            (v0 - s0 * (v1 - v0) / (s1 - s0), (v1 - v0) / (s1 - s0))
            for (s0, v0), (s1, v1) in pairwise(
                zip(profile.ocv.soc, profile.ocv.voltage_v, strict=True)
            )
        ]
        # Each RC pair's state is the current through its resistor.
        self._pair_currents_a = [[0.0] * count for _ in profile.circuit.pairs]
        # From -1 on the discharge branch to 1 on the charge branch.
        self._branch = 0.0
        self._looked_up_at = (math.inf, math.inf)
        self._side_a: Sequence[float] = [0.0] * count
        self.begin(0.0, self._side_a)
        self.string_voltage(0.0)
        self.finish(0.0)

    @property
    def resistance_ohm(self) -> float:
        """R0 of the whole string, as it is now."""
        return self._r0_ohm * sum(self.resistance_factors)

    def rested_voltages_v(self) -> list[float]:
        return [self._profile.ocv_v(soc) for soc in self.soc]

    def unloaded_voltages_v(self) -> list[float]:
        """The terminal voltages, but for the drop that the balancer's own current makes."""
        r0_ohm = self._r0_ohm
        return [
            v - r0_ohm * factor * side
            for v, factor, side in zip(
                self.voltages_v, self.resistance_factors, self._side_a, strict=False
            )
        ]

    def begin(self, dt_s: float, side_a: Sequence[float]) -> None:
        """Start a step in which each cell also takes its `side_a` from a balancer."""
        self._look_up()
        self._dt_s, self._side_a = dt_s, side_a
        hours = dt_s / 3600.0
        self._soc_per_a = [hours / capacity for capacity in self.capacities_ah]
        self._idle_soc = [
            soc + (side - leak) * per_a
            for soc, side, leak, per_a in zip(
                self.soc, side_a, self.leak_a, self._soc_per_a, strict=False
            )
        ]
        self._kept = [math.exp(-dt_s / tau_s) for _, tau_s in self._pairs]
        step_ohm = self._r0_ohm
        for (r_ohm, _), kept in zip(self._pairs, self._kept, strict=False):
            step_ohm += r_ohm * (1.0 - kept)
        held_v = [step_ohm * side for side in side_a]
        for (r_ohm, _), kept, currents in zip(
            self._pairs, self._kept, self._pair_currents_a, strict=False
        ):
            held_v = [v + r_ohm * kept * i for v, i in zip(held_v, currents, strict=False)]
        self._held_v, self._step_ohm = held_v, step_ohm
        self._offset_v = self._branch * self._hysteresis_v
        if self._profile.chemistry == "nimh":
            self._offset_v += _NIMH_V_PER_K * (self.temperature_c - self.ambient_c)

    def string_voltage(self, current_a: float) -> tuple[float, float]:
        """The voltage at the step's end for this current, and its slope in Ω."""
        knots, lines, step_ohm, offset_v = self._knots, self._lines, self._step_ohm, self._offset_v
        saturates = current_a > 0.0 and self._profile.chemistry == "nimh"
        socs, voltages_v = [], []
        slope_ohm = rested_v = 0.0
        for soc, per_a, held_v, factor in zip(
            self._idle_soc, self._soc_per_a, self._held_v, self.resistance_factors, strict=False
        ):
            if saturates:
                room = max(1.0 + _NIMH_OVERCHARGE_SOC - soc, 0.0)
                per_a *= min(1.0, room / max(_NIMH_SATURATION_SOC, per_a * current_a))
            soc += per_a * current_a
            intercept_v, rise_v = lines[bisect_right(knots, soc)]
            ocv_v = intercept_v + rise_v * soc
            rested_v += ocv_v
            slope_ohm += rise_v * per_a + step_ohm * factor
            socs.append(soc)
            voltages_v.append(ocv_v + offset_v + (held_v + step_ohm * current_a) * factor)
        self._tried = socs, voltages_v, rested_v
        return sum(voltages_v), slope_ohm

    def finish(self, current_a: float) -> None:
        """End the step with the current that `string_voltage` was last given."""
        dt_s = self._dt_s
        socs, voltages_v, rested_v = self._tried
        heat_w = abs(current_a * (sum(voltages_v) - rested_v - self._offset_v * len(socs)))
        if self._profile.chemistry == "nimh" and current_a > 0.0 and dt_s > 0.0:
            for soc, idle, per_a, voltage_v in zip(
                socs, self._idle_soc, self._soc_per_a, voltages_v, strict=False
            ):
                heat_w += (current_a - (soc - idle) / per_a) * voltage_v
        elif self._profile.chemistry == "lead-acid":
            lost = -math.expm1(-dt_s / _LEAD_ACID_GASSING_TAU_S)
            socs = [soc - lost * max(soc - _LEAD_ACID_GASSING_SOC, 0.0) for soc in socs]
        self.soc = socs
        self.voltages_v = voltages_v if min(voltages_v) > 0 else [max(v, 0.0) for v in voltages_v]
        self._pair_currents_a = [
            [
                kept * i + (1.0 - kept) * (current_a + side)
                for i, side in zip(currents, self._side_a, strict=False)
            ]
            for kept, currents in zip(self._kept, self._pair_currents_a, strict=False)
        ]
        moved = abs(current_a) * self._soc_per_a[0] / self._profile.circuit.hysteresis_soc
        self._branch += (math.copysign(1.0, current_a) - self._branch) * -math.expm1(-moved)
        settled_c = self.ambient_c + heat_w / self.cooling_w_per_k
        self.temperature_c += (settled_c - self.temperature_c) * -math.expm1(
            -dt_s * self.cooling_w_per_k / self.heat_capacity_j_per_k
        )

    def _look_up(self) -> None:
        """Read the resistances at the mean SOC, once that or the temperature has moved."""
        soc = min(max(sum(self.soc) / len(self.soc), 0.0), 1.0)
        then_soc, then_c = self._looked_up_at
        if abs(soc - then_soc) < 0.002 and abs(self.temperature_c - then_c) < 0.05:
            return
        self._looked_up_at = soc, self.temperature_c
        circuit, ocv = self._profile.circuit, self._profile.ocv
        factor = circuit.temperature_factor(self.temperature_c) / self._parallel
        within = min(max(soc, circuit.soc[0]), circuit.soc[-1])

        def at_soc(table: Sequence[float]) -> float:
            return factor * (follow(within, circuit.soc, table) if len(table) > 1 else table[0])

        self._r0_ohm = max(at_soc(circuit.r0_ohm), _SMALLEST_RESISTANCE_OHM)
        self._pairs = [(at_soc(pair.r_ohm), pair.tau_s) for pair in circuit.pairs]
        self._hysteresis_v = follow(soc, ocv.soc, ocv.hysteresis_v) if ocv.hysteresis_v else 0.0
