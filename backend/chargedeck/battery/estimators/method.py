"""What each of the six estimators provides.

A state is an array whose first axes are (packs, cells, hypotheses), so one call serves many packs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.window import Frame
from chargedeck.battery.models.thevenin import CellModel

# A tail current this near the cut-off counts, so that a charge ends on a full reading.
_TAIL_OVER_CUTOFF = 1.5
_TAIL_C_RATE = 0.06


@dataclass(slots=True)
class Belief:
    """Arrays of (packs, cells). An estimator leaves out what it does not know."""

    soc: Array
    soc_std: Array | None = None
    r0_ohm: Array | None = None
    offset_c_rate: Array | None = None


class Method(ABC):
    # The axes of a state after (packs, cells, hypotheses).
    shape: tuple[int, ...]

    @abstractmethod
    def start(self, model: CellModel, frame: Frame, guess_soc: float | None) -> Array:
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


def is_full(model: CellModel, frame: Frame) -> NDArray[np.bool_]:
    """Which cells hold the voltage of a full cell with next to no current."""
    profile = model.profile
    if profile.chemistry == "nimh":
        # Its charge has no tail, so take the overpotential off instead.
        drop_v = profile.steady_resistance_ohm(1.0) * np.maximum(frame.current_a, 0.0)
        return frame.voltage_v - drop_v >= model.full_voltage_v
    tail_a = max(
        _TAIL_OVER_CUTOFF * profile.limits.cutoff_current_a, _TAIL_C_RATE * profile.capacity_ah
    )
    # The fastest pair rules out the pauses of a pulsed charge.
    settled = np.maximum(frame.current_a, frame.lagged_a[..., 0]) <= tail_a
    full: NDArray[np.bool_] = (
        (frame.voltage_v >= model.full_voltage_v) & settled & (frame.blind_s == 0)
    )
    return full
