"""One session while it is being recorded."""

from dataclasses import dataclass, field
from typing import Any

import msgspec

from chargedeck.battery.summary import RunningSummary
from chargedeck.stations.rows import Row, RowMaker
from chargedeck.storage.records import Event, Json, NewSession

WATCH = "watch"


class Progress(msgspec.Struct):
    """The part of a recording that a checkpoint keeps."""

    kind: str
    started_at: float
    started_by: str | None = None
    program: dict[str, Any] | None = None
    # The writer gives it, just before the first commit.
    id: int | None = None
    # The station's clock at the first row.
    origin_s: float | None = None
    ended_at: float | None = None
    summary: RunningSummary = msgspec.field(default_factory=RunningSummary)
    result: dict[str, Any] | None = None


@dataclass(eq=False)
class Recording:
    """A session's progress, and what of it the store does not have yet."""

    progress: Progress
    new: NewSession | None = None
    rows: list[tuple[tuple[str, ...], list[Row]]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    updates: Json = field(default_factory=dict)
    row_maker: RowMaker = field(default_factory=RowMaker)

    @classmethod
    def of(cls, new: NewSession) -> "Recording":
        return cls(Progress(new.kind, new.started_at, new.started_by, new.program), new)

    @property
    def is_program(self) -> bool:
        return self.progress.kind != WATCH

    def append(self, names: tuple[str, ...], row: Row) -> None:
        if self.rows and self.rows[-1][0] is names:
            self.rows[-1][1].append(row)
        else:
            self.rows.append((names, [row]))

    def note_summary(self) -> None:
        summary = self.progress.summary.result()
        if self.progress.result is not None:
            summary["result"] = self.progress.result
        self.updates["summary"] = summary
