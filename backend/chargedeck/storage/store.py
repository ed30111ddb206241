"""The way in: `open_store`."""

import threading
from collections.abc import Iterable
from typing import Self

from chargedeck.storage import tables
from chargedeck.storage.accounts import Tokens, Users
from chargedeck.storage.batteries import Batteries
from chargedeck.storage.commit import commit
from chargedeck.storage.database import Database
from chargedeck.storage.documents import Documents, Programs
from chargedeck.storage.journal import Audit, Events
from chargedeck.storage.maintenance import maintain
from chargedeck.storage.migrate import upgrade
from chargedeck.storage.records import StationWrite
from chargedeck.storage.samples.repository import Samples
from chargedeck.storage.sessions import Sessions
from chargedeck.storage.stations import Stations


class Store:
    """Everything that Chargedeck keeps. Calls block, and any thread may make them.

    A database that is locked, full or out of reach raises `UnavailableError`.
    """

    def __init__(self, database: Database) -> None:
        self._database = database
        self.is_sqlite = database.is_sqlite
        self.audit = Audit(database)
        self.batteries = Batteries(database)
        self.events = Events(database)
        self.profiles = Documents(database, tables.profiles)
        self.programs = Programs(database)
        self.samples = Samples(database)
        self.sessions = Sessions(database)
        self.settings = Documents(database, tables.settings)
        self.stations = Stations(database)
        self.tokens = Tokens(database)
        self.users = Users(database)

    def commit(self, parts: Iterable[StationWrite]) -> set[str]:
        """Writes the parts in one durable transaction.

        Returns the stations whose part was refused because its fencing token is stale. A part
        whose `seq` has been committed already is skipped, so a failed commit can be retried.
        """
        return commit(self._database, list(parts))

    def maintain(
        self, retention_days: float | None = None, stop: threading.Event | None = None
    ) -> None:
        """Compacts samples, frees deleted ones and applies retention. Call it every few seconds
        from a background thread; it returns early once `stop` is set.
        """
        maintain(self._database, retention_days, stop)

    def close(self) -> None:
        self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_store(url: str, *, create: bool = True, patient: bool = False) -> Store:
    """Opens the database and brings its schema up to date.

    A program that writes beside a running server should be `patient` with that server's locks.
    """
    database = Database(url, create=create, patient=patient)
    try:
        upgrade(database)
    except BaseException:
        database.close()
        raise
    return Store(database)
