"""What an export is made from."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from chargedeck.battery.columns import Columns
from chargedeck.storage.records import Event, Session
from chargedeck.storage.store import Store

Format = Literal["csv", "bdf", "json", "xlsx", "parquet", "html", "events"]
FORMAT_VERSION = 1
_FIRST = ("time_s", "voltage_v", "current_a", "time", "temperature_c", "soc_percent")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    format: Format = "csv"
    start_s: float | None = None
    end_s: float | None = None
    # Semicolons and decimal commas, as spreadsheets in much of the world expect.
    decimal_comma: bool = False
    # The recording, or the name of an estimate kept beside it.
    series: str = ""


@dataclass(frozen=True)
class Source:
    """Samples in chunks that all have the columns `names`. `chunks` can be called again."""

    names: list[str]
    chunks: Callable[[], Iterator[Columns]]


@dataclass(frozen=True)
class SessionSource(Source):
    store: Store
    session: Session
    options: ExportOptions

    def events(self) -> list[Event]:
        return self.store.events.search(
            session_id=self.session.id, start_s=self.options.start_s, end_s=self.options.end_s
        )

    def read(self, names: list[str]) -> Iterator[Columns]:
        options = self.options
        return self.store.samples.chunks(
            self.session.id, names, options.start_s, options.end_s, series=options.series
        )

    def about(self) -> dict[str, Any]:
        """The session and its events, ready for JSON."""
        session = self.session
        facts = {name: getattr(session, name) for name in SESSION_FACTS}
        for name in ("started_at", "ended_at"):
            facts[name] = iso_time(facts[name])
        events = [
            {name: getattr(event, name) for name in (*EVENT_FACTS, "data")}
            | {"time": iso_time(event.time)}
            for event in self.events()
        ]
        extras = {name: getattr(session, name) for name in ("program", "summary", "details")}
        return {
            "format": "chargedeck-session",
            "version": FORMAT_VERSION,
            "session": facts | extras,
            "events": events,
        }


SESSION_FACTS = (
    *("id", "name", "notes", "tags", "kind", "state", "end_reason", "station_id", "battery_name"),
    *("started_at", "ended_at", "started_by", "simulated"),
)
EVENT_FACTS = ("time", "time_s", "kind", "severity", "code", "message", "actor")


def iso_time(time: float | None) -> str | None:
    if time is None:
        return None
    moment = dt.datetime.fromtimestamp(time, dt.UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _ordered(names: list[str]) -> list[str]:
    return [name for name in _FIRST if name in names] + [n for n in names if n not in _FIRST]


def memory_source(columns: Columns, chunk_rows: int = 4096) -> Source:
    def chunks() -> Iterator[Columns]:
        for start in range(0, len(columns["time_s"]), chunk_rows):
            yield {name: values[start : start + chunk_rows] for name, values in columns.items()}

    return Source(_ordered(list(columns)), chunks)


def session_source(store: Store, session_id: int, options: ExportOptions) -> SessionSource:
    """Columns that hold nothing in the whole session are left out."""
    session = store.sessions.get(session_id)
    extremes = store.samples.thinned(session_id, 2, series=options.series).columns
    always = ["time_s"] if options.series else ["time_s", "voltage_v", "current_a"]
    known = [name for name, values in extremes.items() if not np.isnan(values).all()]
    names = _ordered(list(dict.fromkeys(always + known)))
    source: SessionSource = SessionSource(
        names, lambda: source.read(names), store, session, options
    )
    return source


def file_stem(session: Session) -> str:
    """Only ASCII letters, digits and hyphens, which are safe in a header and on any disk."""
    title = session.name or session.battery_name or session.station_id or ""
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    words = "-".join(re.findall(r"[a-z0-9]+", letters.lower()))[:60].rstrip("-")
    marker = "simulated" if session.simulated else ""
    return "-".join(filter(None, ("session", str(session.id), words, marker)))
