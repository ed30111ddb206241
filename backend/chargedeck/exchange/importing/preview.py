"""What the reader makes of a log, shown before it is imported."""

from pathlib import Path

from pydantic import BaseModel, Field

from chargedeck.battery.summary import Summary
from chargedeck.exchange.comparison import Curves, curves_of
from chargedeck.exchange.importing.headers import CLOCK_UNITS, UNITS, dimension
from chargedeck.exchange.importing.log import FoundColumn, LogMapping, Sign
from chargedeck.exchange.importing.reader import PREVIEW_ROWS, preview_log

_CHART_POINTS = 600
_CELL_CHARACTERS = 80


class LogPreview(BaseModel):
    format: str
    problem: str | None = Field(description="Why the log cannot be imported with this mapping.")
    mapping: LogMapping
    headers: list[str]
    first_rows: list[list[str]]
    sheets: list[str]
    found: list[FoundColumn]
    units: dict[str, list[str]] = Field(description="The units that each found quantity takes.")
    sign: Sign | None
    warnings: list[str]
    rows: int
    is_whole: bool = Field(description=f"False if it stopped at {PREVIEW_ROWS:,} rows.")
    summary: Summary | None
    curves: Curves | None


def preview(path: Path, mapping: LogMapping) -> LogPreview:
    log, problem = preview_log(path, mapping)
    curves, summary = curves_of(log.columns, _CHART_POINTS) if log.columns else (None, None)
    rows = len(log.columns.get("time_s", ()))
    units = {
        found.quantity: [*UNITS[measure], *CLOCK_UNITS * (measure == "time")]
        for found in log.found
        if found.quantity != "time" and (measure := dimension(found.quantity))
    }
    return LogPreview(
        format=log.format,
        problem=problem,
        mapping=mapping,
        headers=[header[:_CELL_CHARACTERS] for header in log.headers],
        first_rows=[[cell[:_CELL_CHARACTERS] for cell in row] for row in log.first_rows],
        sheets=log.sheets,
        found=log.found,
        units=units,
        sign=None if problem else log.sign,
        warnings=log.warnings,
        rows=rows,
        is_whole=rows + log.skipped_rows < PREVIEW_ROWS,
        summary=summary,
        curves=curves,
    )
