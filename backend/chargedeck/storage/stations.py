"""Stations, and which replica supervises each."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, Label, case, select

from chargedeck.errors import ConflictError
from chargedeck.storage import tables
from chargedeck.storage.plain_sql import lock_rows
from chargedeck.storage.records import OPEN_STATES, Json, Station
from chargedeck.storage.repository import AnySelect, Repository, require

_cursors = tables.station_cursors


class Cursor(NamedTuple):
    """A station's fencing token and its last committed sample."""

    token: int
    stream: str
    seq: int


def lock_cursors(connection: Connection, ids: Iterable[str]) -> dict[str, Cursor]:
    """Nobody else can change these until the transaction ends."""
    query = "SELECT id, token, stream, seq FROM station_cursors WHERE id {among_keys} ORDER BY id"
    rows = lock_rows(connection, query, list(ids))
    return {id: Cursor(token, stream, seq) for id, token, stream, seq in rows}


class Stations(Repository[Station]):
    table = tables.stations
    record = Station
    noun = "station"

    def _owner(self) -> Label[Any]:
        return case((_cursors.c.expires_at > self._database.now(), _cursors.c.owner)).label("owner")

    def _select(self) -> AnySelect:
        query = select(self.table, _cursors.c.stream, _cursors.c.seq, self._owner())
        return query.join_from(self.table, _cursors)

    def register(self, infos: Mapping[str, Json]) -> None:
        """Adds the stations that are new, and replaces the `info` of the others."""
        if not infos:
            return
        ids = sorted(infos)
        insert = self._database.upsert(self.table)
        with self._database.write() as connection:
            lock_cursors(connection, ids)
            connection.execute(
                insert.on_conflict_do_update(
                    index_elements=["id"], set_={"info": insert.excluded["info"]}
                ),
                [{"id": id, "info": infos[id], "settings": {}} for id in ids],
            )
            connection.execute(
                self._database.upsert(_cursors).on_conflict_do_nothing(),
                [{"id": id, "stream": "", "seq": 0, "token": 0, "expires_at": 0} for id in ids],
            )

    def all(self, ids: Iterable[str] | None = None) -> list[Station]:
        query = self._select()
        if ids is not None:
            query = query.where(self.table.c.id.in_(list(ids)))
        return sorted(self._list(query), key=lambda station: station.id)

    def owners(self) -> dict[str, str | None]:
        """Every station's id, and the replica that supervises it now."""
        with self._database.read() as connection:
            return dict(connection.execute(select(_cursors.c.id, self._owner())).all())

    def by_battery(self) -> dict[int, str]:
        """The station of each battery that is on one."""
        column = self.table.c
        query = select(column.battery_id, column.id).where(column.battery_id.is_not(None))
        with self._database.read() as connection:
            return dict(connection.execute(query).all())

    def update(self, id: str, **values: Any) -> Station:
        column = self.table.c
        with self._database.write() as connection:
            if (battery_id := values.get("battery_id")) is not None:
                require(connection, tables.batteries, battery_id, "battery")
                others = select(column.id).where(column.battery_id == battery_id, column.id != id)
                if other := connection.scalar(others):
                    raise ConflictError(f"The battery is on station {other}. Take it off first.")
            return self._update(connection, id, values)

    def delete(self, id: str) -> None:
        """Its sessions stay."""
        sessions = tables.sessions.c
        running = select(sessions.id).where(
            sessions.station_id == id, sessions.state.in_(OPEN_STATES)
        )
        with self._database.write() as connection:
            lock_cursors(connection, [id])
            if connection.scalar(running) is not None:
                raise ConflictError(f"Station {id} has a running session. Stop it first.")
            self._delete(connection, id)

    def claim(
        self, ids: Iterable[str], replica: str, ttl_s: float, *, force: bool = False
    ) -> dict[str, int]:
        """New fencing tokens for those stations that are free, expired or already `replica`'s.

        `force` takes them all: a server that runs alone need not wait out its former self.
        """
        with self._database.write() as connection:
            now = self._database.now()
            update = _cursors.update().where(_cursors.c.id.in_(lock_cursors(connection, ids)))
            if not force:
                update = update.where(
                    (_cursors.c.owner == replica) | (_cursors.c.expires_at <= now)
                )
            update = update.values(
                owner=replica, token=_cursors.c.token + 1, expires_at=now + ttl_s
            )
            rows = connection.execute(update.returning(_cursors.c.id, _cursors.c.token))
            return {row.id: row.token for row in rows}

    def renew(self, tokens: Mapping[str, int], ttl_s: float) -> set[str]:
        """Extends the claims, and returns the stations that have been lost."""
        return self._update_held(tokens, expires_at=self._database.now() + ttl_s)

    def release(self, tokens: Mapping[str, int]) -> None:
        self._update_held(tokens, owner=None, expires_at=0, token=_cursors.c.token + 1)

    def _update_held(self, tokens: Mapping[str, int], **values: Any) -> set[str]:
        if not tokens:
            return set()
        with self._database.write() as connection:
            current = lock_cursors(connection, tokens)
            held = [id for id, cursor in current.items() if cursor.token == tokens[id]]
            connection.execute(_cursors.update().where(_cursors.c.id.in_(held)).values(**values))
        return set(tokens).difference(held)
