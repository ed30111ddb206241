"""The six balancer topologies, each averaged over its switching period.

A balancer turns cell voltages into cell currents. The power that the cells give up always equals
`Flow.loss_w`, which each model works out on its own from its resistances.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from chargedeck.battery.hardware.inductor import InductorStage, Transfer
from chargedeck_bridge.model import BalanceCommand, Topology


class Flow(NamedTuple):
    """Average currents into each cell, the heat made, and what a board would report."""

    cell_currents_a: list[float]
    loss_w: float
    # The average current out of the source, or through one bleed resistor.
    current_a: float


class Balancer(ABC):
    """Hardware across a string of cells."""

    name: ClassVar[str]
    title: ClassVar[str]
    # None where the hardware runs by itself and is only switched on and off.
    commanded: ClassVar[Topology | None] = None

    @abstractmethod
    def switch_count(self, cell_count: int) -> int: ...

    @abstractmethod
    def flow(self, voltages_v: Sequence[float], command: BalanceCommand) -> Flow:
        """Self-running hardware ignores `command`."""

    def choose(self, levels: Sequence[float]) -> BalanceCommand:
        """What a controller would ask that knows each cell's true rested voltage, or its SOC."""
        return BalanceCommand()


@dataclass(frozen=True)
class Passive(Balancer):
    """A resistor and a switch across each cell."""

    name = commanded = "passive"
    title = "Passive"
    resistance_ohm: float = 33.0

    def switch_count(self, cell_count: int) -> int:
        return cell_count

    def flow(self, voltages_v: Sequence[float], command: BalanceCommand) -> Flow:
        currents_a = [0.0] * len(voltages_v)
        loss_w = 0.0
        for cell in set(command.bleed):
            closed_a = voltages_v[cell - 1] / self.resistance_ohm
            currents_a[cell - 1] = -closed_a * command.duty
            loss_w += closed_a**2 * self.resistance_ohm * command.duty
        return Flow(currents_a, loss_w, abs(min(currents_a)))

    def choose(self, levels: Sequence[float]) -> BalanceCommand:
        # The highest cell sets the time, so bleeding the others any sooner only wastes energy.
        ceiling = max(levels) - 0.1 * (max(levels) - min(levels))
        return BalanceCommand(bleed=tuple(n for n, x in enumerate(levels, 1) if x > ceiling))


@dataclass(frozen=True)
class SwitchedCapacitor(Balancer):
    """Each pair of neighbours shares a capacitor, half a period each."""

    name = "switched-capacitor"
    title = "Adjacent, switched capacitor"
    capacitance_f: float = 1e-3
    frequency_hz: float = 500.0
    resistance_ohm: float = 0.6

    @property
    def conductance_s(self) -> float:
        """f·C, less what the loop's resistance keeps from flowing in half a period."""
        ideal_s = self.frequency_hz * self.capacitance_f
        return ideal_s * math.tanh(1.0 / (4.0 * ideal_s * self.resistance_ohm))

    def switch_count(self, cell_count: int) -> int:
        return 4 * (cell_count - 1)

    def flow(self, voltages_v: Sequence[float], command: BalanceCommand) -> Flow:
        conductance_s = self.conductance_s
        currents_a = [0.0] * len(voltages_v)
        loss_w = largest_a = 0.0
        for index in range(len(voltages_v) - 1):
            moved_a = conductance_s * (voltages_v[index] - voltages_v[index + 1])
            currents_a[index] -= moved_a
            currents_a[index + 1] += moved_a
            loss_w += moved_a**2 / conductance_s
            largest_a = max(largest_a, abs(moved_a))
        return Flow(currents_a, loss_w, largest_a)


@dataclass(frozen=True)
class InductorBalancer(Balancer):
    """Any design built on an `InductorStage`."""

    stage: InductorStage = field(default_factory=InductorStage)


@dataclass(frozen=True)
class AdjacentInductor(InductorBalancer):
    """Every cell feeds the next in each period, low ones too, and the last feeds the first."""

    name = "adjacent-inductor"
    title = "Adjacent, inductor"

    def switch_count(self, cell_count: int) -> int:
        return 4 * cell_count

    def flow(self, voltages_v: Sequence[float], command: BalanceCommand) -> Flow:
        currents_a = [0.0] * len(voltages_v)
        loss_w = largest_a = 0.0
        for index, voltage_v in enumerate(voltages_v):
            neighbour = (index + 1) % len(voltages_v)
            moved = self.stage.transfer(
                voltage_v, voltages_v[neighbour], self.stage.usable_share / 2.0
            )
            currents_a[index] -= moved.source_a
            currents_a[neighbour] += moved.sink_a
            loss_w += moved.loss_w
            largest_a = max(largest_a, moved.source_a)
        return Flow(currents_a, loss_w, largest_a)


@dataclass(frozen=True)
class SteeredInductor(InductorBalancer):
    """One inductor that switches steer between a source and a sink, each a cell or the pack.

    Past the balanced duty only the loop's resistance limits the current, so a commanded duty is
    capped there, as a board's firmware must. `fixed_duty` models hardware with no such control.
    """

    fixed_duty: float | None = None

    def transfer(self, voltages_v: Sequence[float], command: BalanceCommand) -> Transfer:
        source_v, sink_v = (
            voltages_v[cell - 1] if cell else sum(voltages_v)
            for cell in (command.source, command.sink)
        )
        duty = self.fixed_duty or min(command.duty, self.stage.balanced_duty(source_v, sink_v))
        return self.stage.transfer(source_v, sink_v, duty)

    def flow(self, voltages_v: Sequence[float], command: BalanceCommand) -> Flow:
        if command.source == command.sink:
            return Flow([0.0] * len(voltages_v), 0.0, 0.0)
        moved = self.transfer(voltages_v, command)
        through_pack_a = (0.0 if command.sink else moved.sink_a) - (
            0.0 if command.source else moved.source_a
        )
        currents_a = [through_pack_a] * len(voltages_v)
        if command.source:
            currents_a[command.source - 1] -= moved.source_a
        if command.sink:
            currents_a[command.sink - 1] += moved.sink_a
        return Flow(currents_a, moved.loss_w, moved.source_a)


class CellToPack(SteeredInductor):
    """The highest cell into the whole string."""

    name = commanded = "cell-to-pack"
    title = "Cell to pack"

    def switch_count(self, cell_count: int) -> int:
        return 2 * cell_count + 2

    def choose(self, levels: Sequence[float]) -> BalanceCommand:
        return BalanceCommand(source=_highest(levels))


class PackToCell(SteeredInductor):
    """The whole string into the lowest cell."""

    name = commanded = "pack-to-cell"
    title = "Pack to cell"

    def switch_count(self, cell_count: int) -> int:
        return 2 * cell_count + 2

    def choose(self, levels: Sequence[float]) -> BalanceCommand:
        return BalanceCommand(sink=_lowest(levels))


class CellToCell(SteeredInductor):
    """The highest cell into the lowest."""

    name = commanded = "cell-to-cell"
    title = "Direct cell to cell"

    def switch_count(self, cell_count: int) -> int:
        return 4 * cell_count

    def choose(self, levels: Sequence[float]) -> BalanceCommand:
        return BalanceCommand(source=_highest(levels), sink=_lowest(levels))


def _highest(levels: Sequence[float]) -> int:
    return levels.index(max(levels)) + 1


def _lowest(levels: Sequence[float]) -> int:
    return levels.index(min(levels)) + 1
