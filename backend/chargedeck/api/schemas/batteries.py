"""A physical pack, as the API takes and shows it."""

from typing import Annotated

from pydantic import BaseModel, Field, StringConstraints

from chargedeck.api.schemas.sessions import ONE_LINE, Notes
from chargedeck.api.schemas.stations import Body
from chargedeck_bridge.model import MAX_CELLS

Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100, pattern=ONE_LINE)
]
Series = Annotated[int, Field(ge=1, le=MAX_CELLS, strict=True)]
Parallel = Annotated[int, Field(ge=1, le=1000, strict=True)]
Capacity = Annotated[float, Field(ge=0.001, le=10_000, strict=True, allow_inf_nan=False)]


class NewBattery(Body):
    name: Name
    cell: Name = Field(description="The id of a cell profile.")
    series: Series = 1
    parallel: Parallel = 1
    capacity_ah: Capacity | None = Field(None, description="One cell's. A generic cell needs it.")
    has_protection_board: bool = Field(
        False, description="The pack guards its own cells, so the station need not read each."
    )
    notes: Notes = ""


class BatteryChanges(Body):
    """Whatever is left out stays as it is."""

    name: Name = "unchanged"
    cell: Name = "unchanged"
    series: Series = 1
    parallel: Parallel = 1
    capacity_ah: Capacity | None = None
    has_protection_board: bool = False
    notes: Notes = ""


class BatteryView(BaseModel):
    id: int
    name: str
    cell: str
    series: int
    parallel: int
    capacity_ah: float | None
    has_protection_board: bool
    notes: str
    station_id: str | None
    chemistry: str
    pack_capacity_ah: float = Field(description="Measured, once it has been.")
    nominal_voltage_v: float
