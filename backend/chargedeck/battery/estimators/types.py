"""What goes into an estimator and what comes out."""

from collections.abc import Sequence
from typing import Literal, get_args

from msgspec import Struct, field

EstimatorName = Literal["kalman", "coulomb", "ocv", "luenberger", "reduced", "adaptive"]
ESTIMATORS: tuple[EstimatorName, ...] = get_args(EstimatorName)
DESCRIPTIONS: dict[EstimatorName, str] = {
    "kalman": "A Kalman filter on the full model. It also reports its uncertainty.",
    "coulomb": "Counts charge, and re-anchors at a full charge.",
    "ocv": "Inverts the voltage curve after removing the model's overpotential.",
    "luenberger": "A full-order observer on the Thevenin model.",
    "reduced": "A first-order observer on the Thevenin model.",
    "adaptive": "A model-reference adaptive observer.",
}


class Measurement(Struct, gc=False):
    """One sample of a pack. What was not measured, or is suspect, is None."""

    time_s: float
    # Positive when charging; it flowed in the interval that ends at `time_s`.
    current_a: float | None = None
    voltage_v: float | None = None
    cell_voltages_v: Sequence[float | None] | None = None
    temperature_c: float | None = None
    # What the balancer puts into each cell.
    balance_currents_a: Sequence[float] | None = None
    # Nothing is known about the time since the last sample.
    after_gap: bool = False


class Correction(Struct, frozen=True):
    """The estimate moved by more than the current explains. Programs match `code`."""

    code: str
    message: str


class PackEstimate(Struct, kw_only=True):
    """Everything is None or empty until there has been a voltage or a guess."""

    # 0 when the first cell is empty, 100 when the first is full.
    soc_percent: float | None = None
    # One standard deviation. Only `kalman` knows it.
    soc_std_percent: float | None = None
    soe_percent: float | None = None
    remaining_wh: float | None = None
    cell_soc_percent: tuple[float, ...] = ()
    # R0 of each cell as it is now, leads included. Only `kalman` learns it.
    cell_resistances_ohm: tuple[float, ...] = ()
    beside: dict[str, float] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
