"""What reading a log gives, and how a user corrects it."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from chargedeck.battery.columns import Columns

Sign = Literal["charge-positive", "discharge-positive", "from-state", "from-steps", "from-voltage"]
Decimal = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]
ShortText = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class ColumnChoice(BaseModel):
    """Where a quantity is: a column's header, or its number from 1."""

    model_config = ConfigDict(extra="forbid")

    column: Annotated[int, Field(ge=1, le=100_000)] | ShortText
    unit: ShortText | None = None


class LogMapping(BaseModel):
    """Corrections to what the reader finds. Whatever is left out is still found by itself."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    columns: dict[ShortText, ColumnChoice | None] = Field(
        default={},
        max_length=300,
        description="By quantity, such as voltage_v or cell_2_v. Null leaves a quantity out.",
    )
    sign: Sign | None = None
    interval_s: float | None = Field(
        default=None, ge=1e-6, le=1e7, description="Seconds between rows, for a log with no time."
    )
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    timezone: ShortText | None = Field(
        default=None, description="The zone of dates that name none, such as Europe/Madrid."
    )
    sheet: ShortText | None = None


@dataclass(frozen=True)
class FoundColumn:
    """A column of the file that is read as `quantity`. Columns count from 1."""

    quantity: str
    column: int
    header: str
    unit: str | None = None
    # Neither the file, the instrument nor the user named the unit.
    unit_assumed: bool = False


@dataclass
class Log:
    """A log in Chargedeck's columns, units and sign. `time_s` may repeat but never falls."""

    format: str = "Plain table"
    columns: Columns = field(default_factory=dict)
    found: list[FoundColumn] = field(default_factory=list)
    sign: Sign = "charge-positive"
    warnings: list[str] = field(default_factory=list)
    skipped_rows: int = 0
    # The file as it is written, for a preview.
    headers: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    # The session and events that our own JSON and Parquet exports carry.
    about: dict[str, Any] = field(default_factory=dict)
