"""Making a session of a log: read it, estimate it, and store all of it or nothing."""

import datetime as dt
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.estimators.offline import (
    BALANCING_WARNING,
    check_log_suits,
    estimate_columns,
    shows_balancing,
)
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.battery.summary import RunningSummary
from chargedeck.exchange.exporting.source import FORMAT_VERSION, memory_source
from chargedeck.exchange.importing.log import Log, LogMapping
from chargedeck.exchange.importing.reader import read_log
from chargedeck.storage.records import Event, NewSession
from chargedeck.storage.store import open_store

_Word = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]
_Text = Annotated[str, Field(max_length=20_000, pattern=r"^[^\x00]*$")]
_Moment = Annotated[
    AwareDatetime,
    Field(gt=dt.datetime(1970, 1, 1, tzinfo=dt.UTC), lt=dt.datetime(2200, 1, 1, tzinfo=dt.UTC)),
]


@dataclass(frozen=True, kw_only=True)
class ImportOrder:
    path: Path
    file_name: str
    mapping: LogMapping = field(default_factory=LogMapping)
    name: str = ""
    actor: str | None = None
    battery_id: int | None = None
    # With a pack, the state of charge is estimated.
    pack: PackSpec | None = None
    details: dict[str, Any] = field(default_factory=dict)


class _CarriedSession(BaseModel):
    name: _Word = ""
    notes: _Text = ""
    tags: list[Annotated[_Word, Field(min_length=1, max_length=40)]] = Field(
        default=[], max_length=30
    )
    simulated: bool = False


class _CarriedEvent(BaseModel, allow_inf_nan=False):
    time: _Moment
    time_s: float | None = None
    kind: _Word
    severity: _Word
    code: _Word
    message: _Text
    actor: _Word | None = None


class _Carried(BaseModel):
    """What our own JSON and Parquet exports bring besides their samples."""

    format: Literal["chargedeck-session"] = "chargedeck-session"
    version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    session: _CarriedSession = _CarriedSession()
    events: list[_CarriedEvent] = []


def import_log(
    database_url: str, order: ImportOrder, progress: Callable[[float, str], None]
) -> dict[str, Any]:
    """Gives the new session's `session_id` and `rows`, and the reader's `warnings`."""
    log = read_log(
        order.path, order.mapping, lambda done: progress(0.4 * done, "Reading"), order.file_name
    )
    carried = _carried(log)
    estimator = None
    if order.pack and "soc_percent" not in log.columns:
        check_log_suits(log.columns, order.pack)
        estimator = PackEstimator(order.pack)
        if shows_balancing(log.columns):
            log.warnings.append(BALANCING_WARNING)
    rows, summary = len(log.columns["time_s"]), RunningSummary()
    with open_store(database_url) as store, store.samples.stage() as staged:
        for chunk in memory_source(log.columns).chunks():
            if estimator:
                chunk |= estimate_columns(estimator, chunk)
            summary.add_columns(chunk)
            staged.append(chunk)
            progress(0.4 + 0.6 * staged.row_count / rows, "Estimating" if estimator else "Storing")
        events = [
            Event(time=event.time.timestamp(), **event.model_dump(exclude={"time"}))
            for event in carried.events
        ]
        new = _new_session(order, log, carried.session, summary.result())
        session = store.sessions.create(new, staged, events)
    return {"session_id": session.id, "rows": rows, "warnings": log.warnings}


def _carried(log: Log) -> _Carried:
    try:
        return _Carried.model_validate(log.about)
    except ValidationError:
        log.warnings.append("Only the samples were read: the file's notes and events are unusable.")
        return _Carried()


def _new_session(
    order: ImportOrder, log: Log, carried: _CarriedSession, summary: dict[str, Any]
) -> NewSession:
    dates = log.columns.get("time")
    source = {
        "file": order.file_name,
        "format": log.format,
        "sign": log.sign,
        "columns": [asdict(found) for found in log.found],
        "warnings": log.warnings,
        "dated": dates is not None,
    }
    now = time.time()
    return NewSession(
        kind="import",
        state="finished",
        started_at=now if dates is None else float(np.nanmin(dates)),
        ended_at=now if dates is None else float(np.nanmax(dates)),
        battery_id=order.battery_id,
        name=order.name or carried.name or order.file_name,
        notes=carried.notes,
        tags=carried.tags,
        # Of our exports, those that carry no notes say it in their name.
        simulated=carried.simulated or "-simulated." in order.file_name,
        started_by=order.actor,
        summary=summary,
        details=order.details | {"source": source},
    )
