"""One cell's facts, limits and model: the versioned JSON that users exchange."""

import json
import re
from typing import Literal, Self, overload

import numpy as np
from pydantic import Field, ValidationError, model_validator

from chargedeck.battery.cells.parts import (
    AmpHours,
    CellLimits,
    Chemistry,
    Circuit,
    ModelKind,
    OcvTable,
    Part,
    Shepherd,
    Volts,
    follow,
)
from chargedeck.battery.columns import Array
from chargedeck.errors import InvalidInputError, describe_fault

PROFILE_VERSION = 1
ID_PATTERN = r"^[a-z0-9][a-z0-9._-]{0,63}$"
TEXT_PATTERN = r"^[^\x00]*$"
_TABLE = re.compile(r"\[\n([-+.,\de\s]+)\]")

# Profiles come from strangers, and their limits drive a charger: (lowest floor, highest maximum).
SAFE_VOLTAGES_V: dict[Chemistry, tuple[float, float]] = {
    "li-ion": (2.0, 4.5),
    "lfp": (1.5, 3.9),
    "nimh": (0.1, 1.9),
    "lead-acid": (1.0, 2.7),
}


class CellProfile(Part):
    """A profile describes one cell, never a pack."""

    format: Literal["chargedeck-cell"] = "chargedeck-cell"
    version: Literal[1] = 1
    id: str = Field(pattern=ID_PATTERN)
    name: str = Field(min_length=1, max_length=200, pattern=TEXT_PATTERN)
    chemistry: Chemistry
    generic: bool = Field(default=False, description="Typical values, to be scaled by a capacity")
    source: str = Field(
        default="", max_length=2000, pattern=TEXT_PATTERN, description="Origin and credit"
    )
    capacity_ah: AmpHours
    rated_capacity_ah: AmpHours | None = Field(
        default=None, description="The label's figure, where capacity_ah was measured"
    )
    nominal_voltage_v: Volts
    limits: CellLimits
    model: ModelKind = "thevenin"
    ocv: OcvTable
    circuit: Circuit
    shepherd: Shepherd | None = None

    @model_validator(mode="after")
    def _suits_its_chemistry(self) -> Self:
        lowest_v, highest_v = SAFE_VOLTAGES_V[self.chemistry]
        if self.limits.max_voltage_v > highest_v:
            raise ValueError(f"max_voltage_v of one {self.chemistry} cell is at most {highest_v} V")
        if self.limits.floor_voltage_v < lowest_v:
            raise ValueError(
                f"floor_voltage_v of one {self.chemistry} cell is at least {lowest_v} V"
            )
        if self.model == "shepherd" and self.shepherd is None:
            raise ValueError("a shepherd model needs its shepherd parameters")
        return self

    @property
    def is_lithium(self) -> bool:
        return self.chemistry in ("li-ion", "lfp")

    @overload
    def ocv_v(self, soc: float) -> float: ...
    @overload
    def ocv_v(self, soc: Array) -> Array: ...
    def ocv_v(self, soc: float | Array) -> float | Array:
        """The rested voltage. It goes on rising past 1, and under 0 it falls as far as 0 V."""
        if isinstance(soc, np.ndarray):
            return np.maximum(follow(soc, self.ocv.soc, self.ocv.voltage_v), 0.0)
        return max(follow(soc, self.ocv.soc, self.ocv.voltage_v), 0.0)

    @overload
    def soc_at(self, ocv_v: float) -> float: ...
    @overload
    def soc_at(self, ocv_v: Array) -> Array: ...
    def soc_at(self, ocv_v: float | Array) -> float | Array:
        """The inverse of `ocv_v`, so it too may leave 0..1."""
        return follow(ocv_v, self.ocv.voltage_v, self.ocv.soc)

    def resistance_ohm(self, soc: float = 0.5, temperature_c: float | None = None) -> float:
        """R0: what a current step meets at once."""
        circuit = self.circuit
        r0_ohm = float(np.interp(soc, circuit.soc, circuit.r0_ohm))
        return r0_ohm * circuit.temperature_factor(temperature_c)

    def rc_pairs(
        self, soc: float = 0.5, temperature_c: float | None = None
    ) -> list[tuple[float, float]]:
        """Each pair's (resistance in Ω, time constant in s)."""
        circuit = self.circuit
        factor = circuit.pair_temperature_factor(temperature_c)
        return [
            (float(np.interp(soc, circuit.soc, pair.r_ohm)) * factor, pair.tau_s)
            for pair in circuit.pairs
        ]

    def steady_resistance_ohm(self, soc: float = 0.5, temperature_c: float | None = None) -> float:
        """R0 and every pair: what a lasting current meets."""
        pairs_ohm = sum(r_ohm for r_ohm, _ in self.rc_pairs(soc, temperature_c))
        return self.resistance_ohm(soc, temperature_c) + pairs_ohm

    def scaled(self, capacity_ah: float) -> Self:
        """The same cell with another capacity.

        A generic profile becomes a cell of that size, currents and resistances included. A named
        cell keeps its own, because a mistyped capacity must not raise its current limits.
        """
        if not 1e-4 <= capacity_ah <= 1e5:
            raise InvalidInputError("capacity_ah must be between 0.0001 and 100000 Ah")
        changes: dict[str, object] = {"capacity_ah": capacity_ah}
        if self.generic:
            factor = capacity_ah / self.capacity_ah
            changes["limits"] = self.limits.with_currents_scaled(factor)
            changes["circuit"] = self.circuit.with_resistances_scaled(1 / factor)
        return self.model_copy(update=changes)

    def to_json(self) -> str:
        """Indented, with each table on one line."""
        text = self.model_dump_json(indent=2)
        return _TABLE.sub(lambda table: f"[{' '.join(table[1].split())}]", text) + "\n"


def parse_profile(content: str | bytes) -> CellProfile:
    """Read a profile's JSON, or say what is wrong with it."""
    try:
        document = json.loads(content.lstrip("\ufeff") if isinstance(content, str) else content)
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"a cell profile is a JSON file, but: {error}") from None
    if not isinstance(document, dict) or document.get("format") != "chargedeck-cell":
        raise InvalidInputError('this is not a cell profile: "format" must be "chargedeck-cell"')
    version = document.get("version")
    if isinstance(version, int) and version > PROFILE_VERSION:
        raise InvalidInputError(
            f"this profile has version {version}, and this Chargedeck "
            f"reads version {PROFILE_VERSION}: upgrade Chargedeck"
        )
    return validate_profile(document)


def validate_profile(document: dict[str, object]) -> CellProfile:
    try:
        return CellProfile.model_validate(document)
    except ValidationError as error:
        fault = describe_fault(error.errors()[0], "profile")
        raise InvalidInputError(f"the cell profile is not valid: {fault}") from None
