"""What each of the six estimators provides.

A state is an array whose first axes are (packs, cells, hypotheses), so one call serves many packs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.window import Frame
from chargedeck.battery.models.thevenin import CellModel


@dataclass(frozen=True)
class Guess:
    """Where to start: one figure, or (cells, 1). Without `std` it may be far off."""

    soc: Array | float
    std: Array | float | None = None


@dataclass(slots=True)
class Belief:
    """Arrays of (packs, cells). An estimator leaves out what it does not know."""

    soc: Array
    soc_std: Array | None = None
    # The same if the cell is as its profile says, which is what the hypotheses must span.
    filter_std: Array | None = None
    r0_ohm: Array | None = None
    offset_c_rate: Array | None = None


class Method(ABC):
    # The axes of a state after (packs, cells, hypotheses).
    shape: tuple[int, ...]

    @abstractmethod
    def start(self, model: CellModel, frame: Frame, guess: Guess | None) -> Array:
        """The state of one pack at its first window."""

    @abstractmethod
    def advance(self, model: CellModel, frame: Frame, state: Array) -> Array:
        """The state after a window. It may be changed in place."""

    def believe(self, model: CellModel, frame: Frame, state: Array) -> Belief:
        return Belief(state[:, :, 0, 0])

    def regroup(self, model: CellModel, state: Array, soc_std: float) -> Array:
        """One pack's state with as many hypotheses as its most doubtful cell needs."""
        return state

    def compact(self, state: Array) -> Array:
        """One pack's state with a single hypothesis, for storing."""
        return state
