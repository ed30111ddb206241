"""A pack: `series` groups of `parallel` cells. A group behaves, and is measured, as one cell."""

from dataclasses import dataclass
from functools import cached_property

from chargedeck.battery.cells.parts import CellLimits
from chargedeck.battery.cells.profile import CellProfile
from chargedeck.errors import InvalidInputError


@dataclass(frozen=True)
class PackSpec:
    profile: CellProfile
    series: int = 1
    parallel: int = 1
    # The measured capacity of each series group, all its parallel cells together.
    cell_capacities_ah: tuple[float, ...] | None = None
    has_protection_board: bool = False

    def __post_init__(self) -> None:
        if self.series < 1 or self.parallel < 1:
            raise InvalidInputError("series and parallel must be at least 1")
        measured = self.cell_capacities_ah
        if measured is not None and (len(measured) != self.series or not min(measured) > 0):
            raise InvalidInputError(f"expected {self.series} cell capacities above 0 Ah")

    @property
    def nominal_capacity_ah(self) -> float:
        """By the profile, whatever was measured."""
        return self.profile.capacity_ah * self.parallel

    @property
    def rated_capacity_ah(self) -> float:
        """By the label."""
        return (self.profile.rated_capacity_ah or self.profile.capacity_ah) * self.parallel

    @property
    def capacities_ah(self) -> tuple[float, ...]:
        """Each series group's capacity: measured, or else the profile's."""
        return self.cell_capacities_ah or (self.nominal_capacity_ah,) * self.series

    @property
    def capacity_ah(self) -> float:
        """The weakest group sets it."""
        return min(self.capacities_ah)

    @property
    def nominal_voltage_v(self) -> float:
        return self.profile.nominal_voltage_v * self.series

    @cached_property
    def limits(self) -> CellLimits:
        """The limits at the pack's terminals. `profile.limits` has one cell's."""
        cell = self.profile.limits.with_currents_scaled(self.parallel)
        voltages = {
            name: round(value * self.series, 6)
            for name, value in cell
            if name.endswith("_v") and value is not None
        }
        return cell.model_copy(update=voltages)

    def cell_resistance_ohm(self, soc: float = 0.5, temperature_c: float | None = None) -> float:
        """R0 of one series group."""
        return self.profile.resistance_ohm(soc, temperature_c) / self.parallel
