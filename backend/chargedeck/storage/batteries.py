"""Batteries and their health over time."""

import time
from typing import Any

from sqlalchemy import select

from chargedeck.errors import ConflictError
from chargedeck.storage import tables
from chargedeck.storage.records import Battery, HealthRecord, Json
from chargedeck.storage.repository import Repository, require

_health = tables.health_records


class Batteries(Repository[Battery]):
    table = tables.batteries
    record = Battery
    noun = "battery"

    def create(
        self,
        *,
        name: str,
        cell: str,
        series: int,
        parallel: int = 1,
        capacity_ah: float | None = None,
        has_protection_board: bool = False,
        notes: str = "",
        cell_capacities_ah: list[float] | None = None,
    ) -> Battery:
        values = {
            "name": name,
            "cell": cell,
            "series": series,
            "parallel": parallel,
            "capacity_ah": capacity_ah,
            "has_protection_board": has_protection_board,
            "notes": notes,
            "cell_capacities_ah": cell_capacities_ah,
            "created_at": time.time(),
        }
        with self._database.write() as connection:
            return self._insert(connection, values)

    def all(self) -> list[Battery]:
        return self._list(self._select().order_by(self.table.c.id))

    def update(self, id: int, **values: Any) -> Battery:
        with self._database.write() as connection:
            return self._update(connection, id, values)

    def delete(self, id: int) -> None:
        """Its health records go with it; its sessions stay."""
        holder = select(tables.stations.c.id).where(tables.stations.c.battery_id == id)
        with self._database.write() as connection:
            if station := connection.scalar(holder):
                raise ConflictError(f"The battery is on station {station}. Take it off first.")
            self._delete(connection, id)

    def record_health(
        self, battery_id: int, session_id: int | None, time: float, data: Json
    ) -> HealthRecord:
        """Replaces any earlier record from the same session."""
        values = {"battery_id": battery_id, "session_id": session_id, "time": time, "data": data}
        with self._database.write() as connection:
            require(connection, self.table, battery_id, self.noun)
            require(connection, tables.sessions, session_id, "session")
            if session_id is not None:
                connection.execute(_health.delete().where(_health.c.session_id == session_id))
            row = connection.execute(_health.insert().values(values).returning(_health)).one()
        return HealthRecord(**row._asdict())

    def health(self, battery_id: int) -> list[HealthRecord]:
        """Oldest first."""
        query = select(_health).where(_health.c.battery_id == battery_id)
        with self._database.read() as connection:
            require(connection, self.table, battery_id, self.noun)
            rows = connection.execute(query.order_by(_health.c.time, _health.c.id))
            return [HealthRecord(**row._asdict()) for row in rows]
