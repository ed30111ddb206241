"""The steps that every program is made of. Volts and amps are the whole pack's."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_STEPS = 50
PRINTABLE = r"^[^\x00-\x1f]*$"

# Ranges depend on the battery and the station, so they are checked when a program is planned.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True, ge=1, le=1000)]

Regulation = Literal[
    "current", "voltage", "power", "temperature", "pulse", "taper", "rest", "discharge", "balance"
]


class Request(BaseModel):
    """Something a user sends. A misspelt key is an error, never a silent default."""

    model_config = ConfigDict(frozen=True, extra="forbid")


class Until(Request):
    """End conditions. The first that is met ends the step."""

    voltage_v: Number | None = Field(
        default=None, description="The first cell to reach its share ends it"
    )
    highest_cell_v: Number | None = Field(
        default=None,
        description="In a discharge: the highest cell, less its resistive drop, is down to it",
    )
    current_a: Number | None = Field(
        default=None, description="Cut-off current at constant voltage"
    )
    current_c: Number | None = Field(default=None, description="The cut-off as a C-rate")
    time_s: Number | None = None
    charge_ah: Number | None = Field(
        default=None, description="Charge moved in this step, in or out"
    )
    soc_percent: Number | None = None
    temperature_c: Number | None = Field(default=None, description="Risen to; in a rest, fallen to")
    voltage_drop_v: Number | None = Field(
        default=None, description="Fall from the step's peak voltage"
    )
    temperature_slope_c_per_min: Number | None = None


class Repeat(Request):
    """After this step, go back to `from_step` until the block has run `times` times."""

    from_step: Count
    times: Count
    until_voltage: bool = Field(
        default=False, description="Stop repeating once a step ends on voltage"
    )


class Step(Request):
    """One regulation and its end conditions. What is left out comes from the battery."""

    regulation: Regulation
    label: str | None = Field(default=None, max_length=60, pattern=PRINTABLE)
    current_a: Number | None = Field(default=None, description="A magnitude, in a discharge too")
    current_c: Number | None = Field(default=None, description="The current as a C-rate")
    voltage_v: Number | None = Field(
        default=None, description="Held in a voltage step, else a ceiling"
    )
    power_w: Number | None = None
    temperature_c: Number | None = None
    period_s: Number | None = Field(default=None, description="Of a pulse step")
    duty: Number | None = Field(
        default=None, description="The share of a pulse's period that is on"
    )
    taper_from_v: Number | None = Field(
        default=None, description="Where a taper step begins to fall"
    )
    taper_to_a: Number | None = Field(
        default=None, description="The current that a taper step ends at"
    )
    until: Until = Until()
    repeat: Repeat | None = None
