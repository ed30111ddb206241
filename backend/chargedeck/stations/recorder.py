"""Files a station's rows and events under sessions, until the writer takes them."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec

from chargedeck.battery.estimators.types import PackEstimate
from chargedeck.stations.activity import ActivityWatch, threshold_a
from chargedeck.stations.recording import WATCH, Progress, Recording
from chargedeck.stations.rows import Doing, Row, highest
from chargedeck.storage.records import AuditEntry, Event, Json, NewSession, Rows, StationWrite
from chargedeck_bridge.model import Sample

# Only ended sessions can be deleted or expire, so watching is cut into pieces.
_LONGEST_WATCH_S = 7 * 86400.0


class RecorderState(msgspec.Struct):
    """What a checkpoint keeps of a recorder."""

    current: Progress | None = None
    last_program: Progress | None = None
    # An ended session that a backlog may still have rows for.
    ending: Progress | None = None
    watch: ActivityWatch = msgspec.field(default_factory=ActivityWatch)


class Recorder:
    """`describe` gives the fields that a new session takes from its station."""

    def __init__(self, station_id: str, describe: Callable[[], Json], state: RecorderState) -> None:
        self.current = None if state.current is None else Recording(state.current)
        self.last_program = state.last_program
        self.threshold_a = threshold_a(None)
        # Sessions began or ended, so the next write needs a checkpoint.
        self.rearranged = False
        self._station_id = station_id
        self._describe = describe
        self._ending = None if state.ending is None else Recording(state.ending)
        self._watch = state.watch
        self._unwritten: dict[Recording, None] = {}
        self._loose_events: list[Event] = []
        self._audit: list[AuditEntry] = []
        self._completed: list[Progress] = []

    def state(self) -> RecorderState:
        current, ending = (each.progress if each else None for each in (self.current, self._ending))
        return RecorderState(current, self.last_program, ending, self._watch)

    def begin(self, kind: str, started_at: float, **fields: Any) -> Recording:
        """Open a session, ending the watched one before it."""
        self.end("finished", "program-started", started_at)
        new = NewSession(
            kind=kind,
            started_at=started_at,
            station_id=self._station_id,
            **self._describe(),
            **fields,
        )
        self.current = Recording.of(new)
        self._unwritten[self.current] = None
        self.rearranged = True
        return self.current

    def end(self, state: str, reason: str | None, at: float, result: Json | None = None) -> None:
        ended, self.current = self.current, None
        if ended is None:
            return
        self._complete()
        ended.progress.ended_at, ended.progress.result = at, result
        ended.updates |= {"state": state, "end_reason": reason, "ended_at": at}
        ended.note_summary()
        self._unwritten[ended] = None
        self._ending = ended
        self.rearranged = True
        if ended.is_program:
            self.last_program = ended.progress
            self._watch = ActivityWatch(settling=True)

    def end_watching(self, state: str, reason: str) -> None:
        if self.current is not None and not self.current.is_program:
            self.end(state, reason, time.time())

    def set_state(self, state: str) -> None:
        if self.current is not None:
            self.current.updates["state"] = state
            self._unwritten[self.current] = None

    def add_sample(
        self, sample: Sample, flags: int, estimate: PackEstimate, doing: Doing, is_backlog: bool
    ) -> tuple[Recording, tuple[str, ...], Row]:
        recording = self._recording_for(sample, is_backlog)
        progress = recording.progress
        if progress.origin_s is None:
            progress.origin_s = sample.time_s
            self.rearranged = True
        elapsed_s = round((sample.time_s - progress.origin_s) * 1e6) / 1e6
        temperature_c = highest(sample.temperatures_c)
        names, row = recording.row_maker.make(
            sample, elapsed_s, flags, temperature_c, estimate, doing
        )
        recording.append(names, row)
        progress.summary.add(
            elapsed_s,
            sample.voltage_v,
            sample.current_a,
            temperature_c,
            sample.cell_voltages_v,
            estimate.soc_percent,
            doing.phase,
            doing.step,
            flags,
        )
        self._unwritten[recording] = None
        return recording, names, row

    def add_event(self, event: Event) -> Event:
        """File it under the current session, at its newest row."""
        event = replace(event, station_id=self._station_id)
        if self.current is None:
            self._loose_events.append(event)
            return event
        progress = self.current.progress
        event = replace(event, time_s=progress.summary.end_s or 0.0, session_id=progress.id)
        self.current.events.append(event)
        self._unwritten[self.current] = None
        return event

    def add_audit(self, entry: AuditEntry) -> None:
        self._audit.append(entry)

    def unnumbered(self) -> list[Progress]:
        """New sessions, which need an id before `drain`."""
        return [each.progress for each in self._unwritten if each.progress.id is None]

    def drain(self, write: StationWrite, with_summary: bool) -> list[Progress]:
        """Move all that is unwritten into `write`. Gives the sessions that it completes."""
        if with_summary:
            for recording in filter(None, (self.current, self._ending)):
                recording.note_summary()
                self._unwritten[recording] = None
            write.session_id = self.current.progress.id if self.current else None
        write.events, self._loose_events = self._loose_events, []
        write.audit, self._audit = self._audit, []
        for recording in self._unwritten:
            session_id = recording.progress.id
            assert session_id is not None
            if recording.new is not None:
                write.new_sessions[session_id], recording.new = recording.new, None
            write.rows += [Rows(session_id, names, rows) for names, rows in recording.rows]
            recording.rows = []
            if recording.events:
                write.events += [replace(each, session_id=session_id) for each in recording.events]
                recording.events = []
            if recording.updates:
                write.session_updates[session_id], recording.updates = recording.updates, {}
        self._unwritten.clear()
        self.rearranged = False
        completed, self._completed = self._completed, []
        return completed

    def _recording_for(self, sample: Sample, is_backlog: bool) -> Recording:
        if self._ending is not None:
            if is_backlog and sample.time <= (self._ending.progress.ended_at or 0.0):
                # Only the current session's rows are replayed on top of a checkpoint.
                self.rearranged = True
                return self._ending
            self._complete()
        current = self.current
        if current is not None and current.is_program:
            return current
        current_a = None if "current_a" in sample.suspect else sample.current_a
        if current_a is not None and self._watch.changes(
            sample.time_s, current_a, self.threshold_a
        ):
            self.end("finished", f"{self._watch.activity}-began", sample.time)
        elif current is not None and (current.progress.summary.end_s or 0) > _LONGEST_WATCH_S:
            self.end("finished", "continued", sample.time)
        if self.current is not None:
            return self.current
        self._complete()
        return self.begin(WATCH, sample.time, name=self._watch.activity.capitalize())

    def _complete(self) -> None:
        """No more rows will come for the session that ended last."""
        if self._ending is not None:
            self._ending.note_summary()
            self._unwritten[self._ending] = None
            self._completed.append(self._ending.progress)
            self._ending = None
            self.rearranged = True
