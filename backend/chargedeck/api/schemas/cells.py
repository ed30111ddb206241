"""Bodies and answers for cell profiles, fits, health and estimating again."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from chargedeck.api.deps import MAX_ID
from chargedeck.api.jobs import Job
from chargedeck.api.schemas.sessions import Line
from chargedeck.battery.cells.parts import AmpHours, CellLimits, Chemistry, ModelKind
from chargedeck.battery.cells.profile import ID_PATTERN
from chargedeck.battery.estimators.types import EstimatorName
from chargedeck.battery.fitting.fit import FitResult
from chargedeck.battery.models.shepherd import DatasheetPoints
from chargedeck_bridge.model import MAX_CELLS

CellId = Annotated[str, Field(pattern=ID_PATTERN)]
Id = Annotated[int, Field(ge=1, le=MAX_ID)]
Series = Annotated[int, Field(ge=1, le=MAX_CELLS)]
Parallel = Annotated[int, Field(ge=1, le=1000)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class CellView(BaseModel):
    """A profile without its tables."""

    id: str
    name: str
    chemistry: Chemistry
    generic: bool
    builtin: bool
    fitted: bool
    model: ModelKind
    source: str
    capacity_ah: float
    rated_capacity_ah: float | None
    nominal_voltage_v: float
    limits: CellLimits


class EstimatorView(BaseModel):
    name: EstimatorName
    description: str


class _NewProfile(_Body):
    id: CellId
    name: Line = Field("", description="The id, if empty")
    source: Line = Field("", description="Origin and credit")
    rated_capacity_ah: AmpHours | None = Field(None, description="One cell's, by its label")
    save: bool = Field(False, description="Also store the profile; otherwise POST it to /cells")


class NewFit(_NewProfile):
    """Give a slow test, dynamic tests, or best both. Each starts from a full cell."""

    ocv_session_id: Id | None = None
    dynamic_session_ids: list[Id] = Field([], max_length=12)
    model: ModelKind = "thevenin"
    chemistry: Chemistry | None = Field(None, description="Taken from the base, if left out")
    base_cell: CellId | None = Field(
        None,
        description="Supplies the limits, and whatever the sessions do not show. "
        "Left out, it is the cell of the sessions' battery.",
    )
    series: Series | None = None
    parallel: Parallel | None = None


class FitJob(Job):
    result: FitResult | None = None


class NewDatasheetCell(_NewProfile):
    chemistry: Chemistry
    points: DatasheetPoints


class FeedHealth(_Body):
    battery_id: Id | None = Field(None, description="The session's own, if left out")


class NewEstimate(_Body):
    """With none of battery_id, cell, series, parallel and capacity_ah: the session's own pack."""

    estimator: EstimatorName = "kalman"
    name: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9._-]{0,79}$")] | None = Field(
        None, description="Of the stored series; by default the estimator and the cell"
    )
    battery_id: Id | None = None
    cell: CellId | None = None
    series: Series | None = None
    parallel: Parallel | None = None
    capacity_ah: AmpHours | None = Field(None, description="One cell's")
    initial_soc_percent: float | None = Field(None, ge=0, le=100)
