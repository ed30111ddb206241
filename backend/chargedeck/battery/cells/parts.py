"""The parts of a cell profile. State of charge is a fraction here: 0 is empty and 1 is full."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self, overload

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from chargedeck.battery.columns import Array

Chemistry = Literal["li-ion", "lfp", "nimh", "lead-acid"]
ModelKind = Literal["thevenin", "resistance", "shepherd"]

ZERO_CELSIUS_K = 273.15
REFERENCE_TEMPERATURE_C = 25.0
MAX_TABLE_POINTS = 512
MAX_PAIRS = 3

Fraction = Annotated[float, Field(ge=0, le=1)]
Volts = Annotated[float, Field(gt=0, le=5)]
SmallVolts = Annotated[float, Field(ge=0, le=1)]
Amps = Annotated[float, Field(gt=0, le=1e6)]
AmpHours = Annotated[float, Field(ge=1e-4, le=1e5)]
Ohms = Annotated[float, Field(ge=0, le=1e5)]
Celsius = Annotated[float, Field(ge=-60, le=120)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _rises(values: Sequence[float]) -> bool:
    return all(low < high for low, high in pairwise(values))


@overload
def follow(x: float, xs: Sequence[float], ys: Sequence[float]) -> float: ...
@overload
def follow(x: Array, xs: Sequence[float], ys: Sequence[float]) -> Array: ...
def follow(x: float | Array, xs: Sequence[float], ys: Sequence[float]) -> float | Array:
    """Interpolate a table, and continue its end segments beyond it."""
    if isinstance(x, np.ndarray):
        below = np.minimum(x - xs[0], 0.0) * ((ys[1] - ys[0]) / (xs[1] - xs[0]))
        above = np.maximum(x - xs[-1], 0.0) * ((ys[-1] - ys[-2]) / (xs[-1] - xs[-2]))
        result: Array = np.interp(x, xs, ys) + below + above
        return result
    k = bisect_right(xs, x, 1, len(xs) - 1)
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])


class CellLimits(Part):
    """What one cell may be put through. Currents are magnitudes."""

    charge_voltage_v: Volts = Field(description="The usual end-of-charge voltage")
    max_voltage_v: Volts = Field(description="Above this the cell is overcharged")
    min_voltage_v: Volts = Field(description="A discharge ends here")
    floor_voltage_v: Volts = Field(description="Under this the cell must not be charged again")
    precharge_voltage_v: Volts = Field(description="Under this only a small current may flow")
    storage_voltage_v: Volts
    float_voltage_v: Volts | None = None
    charge_current_a: Amps = Field(description="The usual charge current")
    max_charge_current_a: Amps
    cutoff_current_a: Amps = Field(description="A constant-voltage phase ends under this")
    discharge_current_a: Amps = Field(description="The usual discharge current")
    max_discharge_current_a: Amps
    min_charge_temperature_c: Celsius
    max_charge_temperature_c: Celsius
    min_discharge_temperature_c: Celsius
    max_discharge_temperature_c: Celsius

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for names in (
            ("floor_voltage_v", "min_voltage_v", "storage_voltage_v", "charge_voltage_v"),
            ("floor_voltage_v", "precharge_voltage_v", "charge_voltage_v", "max_voltage_v"),
            ("cutoff_current_a", "charge_current_a", "max_charge_current_a"),
            ("discharge_current_a", "max_discharge_current_a"),
            ("min_charge_temperature_c", "max_charge_temperature_c"),
            ("min_discharge_temperature_c", "max_discharge_temperature_c"),
        ):
            for low, high in pairwise(names):
                if getattr(self, low) > getattr(self, high):
                    raise ValueError(f"{low} must not be above {high}")
        if (self.float_voltage_v or 0.0) > self.charge_voltage_v:
            raise ValueError("float_voltage_v must not be above charge_voltage_v")
        return self

    def with_currents_scaled(self, factor: float) -> Self:
        currents = {name: value * factor for name, value in self if name.endswith("_a")}
        return self.model_copy(update=currents)


class OcvTable(Part):
    """The rested voltage, midway between the charge and the discharge branch."""

    soc: tuple[Fraction, ...] = Field(min_length=2, max_length=MAX_TABLE_POINTS)
    voltage_v: tuple[Volts, ...]
    hysteresis_v: tuple[SmallVolts, ...] = Field(
        default=(), description="Half the gap between the branches; empty for none"
    )

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.voltage_v) != len(self.soc) or len(self.hysteresis_v) not in (0, len(self.soc)):
            raise ValueError("voltage_v and hysteresis_v need one value for each soc")
        if self.soc[0] != 0 or self.soc[-1] != 1 or not _rises(self.soc):
            raise ValueError("soc must rise from 0 to 1")
        if not _rises(self.voltage_v):
            raise ValueError("voltage_v must rise with soc")
        return self


class RcPair(Part):
    tau_s: float = Field(ge=1e-6, le=1e6)
    r_ohm: tuple[Ohms, ...]
    charge_r_ohm: tuple[Ohms, ...] = Field(
        default=(), description="Takes the place of r_ohm while charging; empty for the same"
    )
    lag_s: float = Field(
        default=0.0,
        ge=0,
        le=1e4,
        description="Diffusion: the electrodes' surface runs this many seconds of the pair's "
        "current ahead of the cell's state of charge",
    )


class Circuit(Part):
    """A Thevenin circuit at 25 °C, with a value at each of `soc`. No pairs leaves a resistance."""

    soc: tuple[Fraction, ...] = Field(default=(0.5,), min_length=1, max_length=MAX_TABLE_POINTS)
    r0_ohm: tuple[Ohms, ...]
    pairs: tuple[RcPair, ...] = Field(default=(), max_length=MAX_PAIRS)
    activation_k: float = Field(
        default=2500.0, ge=0, le=12000, description="Arrhenius constant Ea/R of R0"
    )
    pair_activation_k: float = Field(
        default=2500.0, ge=0, le=12000, description="The same for the pairs"
    )
    depth_activation_k: float = Field(
        default=0.0,
        ge=0,
        le=12000,
        description="Cold brings on the climb in resistance sooner: it scales the depth of "
        "discharge at which the resistances are read",
    )
    saturation_c_rate: float = Field(
        default=1000.0,
        ge=0.01,
        le=1000,
        description="Above this current the pairs' voltage grows only with its logarithm",
    )
    hysteresis_soc: float = Field(
        default=0.05, ge=1e-4, le=1, description="The charge it takes to change branch"
    )
    error_v: tuple[SmallVolts, ...] = Field(
        default=(), description="The fit's error at rest; empty if the model was not fitted"
    )
    load_error: tuple[Annotated[float, Field(ge=0, le=10)], ...] = Field(
        default=(), description="The fit's error under load, as a share of the pairs' voltage"
    )

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        tables = [self.r0_ohm, self.error_v or self.soc, self.load_error or self.soc]
        for pair in self.pairs:
            tables += [pair.r_ohm, pair.charge_r_ohm or self.soc]
        if any(len(table) != len(self.soc) for table in tables):
            raise ValueError("every table needs one value for each soc")
        if not _rises(self.soc):
            raise ValueError("soc must rise")
        return self

    def temperature_factor(self, temperature_c: float | None) -> float:
        """What R0 is multiplied by at this temperature."""
        return _arrhenius(self.activation_k, temperature_c)

    def pair_temperature_factor(self, temperature_c: float | None) -> float:
        return _arrhenius(self.pair_activation_k, temperature_c)

    def with_resistances_scaled(self, factor: float) -> Self:
        def scaled(table: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(r_ohm * factor for r_ohm in table)

        pairs = tuple(
            pair.model_copy(
                update={"r_ohm": scaled(pair.r_ohm), "charge_r_ohm": scaled(pair.charge_r_ohm)}
            )
            for pair in self.pairs
        )
        return self.model_copy(update={"r0_ohm": scaled(self.r0_ohm), "pairs": pairs})


def coldness(temperature_c: float | Array) -> Array:
    """1/T − 1/T_ref in 1/K, held to the range in which the Arrhenius law is believable."""
    kelvin: Array = np.minimum(np.maximum(temperature_c, -30.0), 70.0) + ZERO_CELSIUS_K
    return 1 / kelvin - 1 / (REFERENCE_TEMPERATURE_C + ZERO_CELSIUS_K)


def _arrhenius(activation_k: float, temperature_c: float | None) -> float:
    return 1.0 if temperature_c is None else float(np.exp(activation_k * coldness(temperature_c)))


class Shepherd(Part):
    """Shepherd's equation in Tremblay and Dessaint's form."""

    e0_v: Volts
    k_ohm: Ohms = Field(description="The polarisation constant K, also in V/Ah")
    a_v: float = Field(ge=0, le=5)
    b_per_ah: float = Field(gt=0, le=1e7)
    r_ohm: Ohms
    capacity_ah: AmpHours
    filter_s: float | None = Field(
        default=30.0, gt=0, le=1e5, description="The current's low-pass; null drops its terms"
    )
