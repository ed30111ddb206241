"""`store.samples`."""

from collections.abc import Iterator, Sequence

from sqlalchemy import select

from chargedeck.battery.columns import Columns
from chargedeck.errors import InvalidInputError
from chargedeck.storage import tables
from chargedeck.storage.database import PATIENT_TIMEOUT_S, Database
from chargedeck.storage.records import Json, SeriesInfo, Thinned
from chargedeck.storage.repository import require
from chargedeck.storage.samples.pieces import join
from chargedeck.storage.samples.reader import SeriesReader
from chargedeck.storage.samples.series import RECORDING, SeriesRow, disown_series, find_series
from chargedeck.storage.samples.staging import Staged
from chargedeck.storage.samples.thinning import FLAGS


class Samples:
    """Reads take `series`: a session's recording by default, or the name of an extra series.

    Their columns are `time_s` and `names` (or all), with NaN where a sample has no such value.
    Time ranges include both ends.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    def names(self, session_id: int, *, series: str = RECORDING) -> list[str]:
        return list(self._find(session_id, series).names)

    def chunks(
        self,
        session_id: int,
        names: Sequence[str] | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        *,
        series: str = RECORDING,
    ) -> Iterator[Columns]:
        """The samples stored by now, a few thousand at a time. It holds no lock in between."""
        found = self._find(session_id, series)
        return SeriesReader(self._database, found, names, start_s, end_s).chunks()

    def read(
        self,
        session_id: int,
        names: Sequence[str] | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        *,
        series: str = RECORDING,
    ) -> Columns:
        """All of `chunks` at once."""
        reader = SeriesReader(self._database, self._find(session_id, series), names, start_s, end_s)
        return join(list(reader.chunks()), reader.names)

    def thinned(
        self,
        session_id: int,
        max_points: int,
        names: Sequence[str] | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        *,
        series: str = RECORDING,
    ) -> Thinned:
        """At most `max_points` rows that keep every column's peaks, and the gaps in `flags`."""
        if max_points < 2:
            raise InvalidInputError("max_points must be at least 2, for a minimum and a maximum.")
        found = self._find(session_id, series)
        if names is not None and FLAGS in found.names:
            names = [*names, FLAGS]
        return SeriesReader(self._database, found, names, start_s, end_s).thinned(max_points)

    def stage(self) -> Staged:
        return Staged(self._database)

    def attach(
        self, session_id: int, name: str, staged: Staged, details: Json | None = None
    ) -> None:
        """Makes `staged` an extra series of the session, in place of any of that name."""
        _refuse_recording(name)
        staged.finish()
        with self._database.write(PATIENT_TIMEOUT_S) as connection:
            require(connection, tables.sessions, session_id, "session")
            disown_series(connection, session_id, name)
            staged.attach(connection, session_id, name, details or {})

    def series(self, session_id: int) -> list[SeriesInfo]:
        """The session's extra series, oldest first."""
        query = select(tables.series).filter_by(session_id=session_id).order_by(tables.series.c.id)
        with self._database.read() as connection:
            require(connection, tables.sessions, session_id, "session")
            rows = connection.execute(query).all()
        return [
            SeriesInfo(
                name=row.name, columns=row.names, row_count=row.row_count, details=row.details
            )
            for row in rows
            if row.name != RECORDING
        ]

    def delete_series(self, session_id: int, name: str) -> None:
        _refuse_recording(name)
        with self._database.write() as connection:
            find_series(connection, session_id, name)
            disown_series(connection, session_id, name)

    def _find(self, session_id: int, name: str) -> SeriesRow:
        with self._database.read() as connection:
            return find_series(connection, session_id, name)


def _refuse_recording(name: str) -> None:
    if name == RECORDING:
        raise InvalidInputError("An extra series needs a name; the recording cannot be changed.")
