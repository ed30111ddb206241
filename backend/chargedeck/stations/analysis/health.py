"""A battery's health over its stored sessions."""

from datetime import UTC, datetime

from pydantic import BaseModel, Field

from chargedeck.battery.health.capacity import Capacity
from chargedeck.battery.health.report import SessionHealth, Verdict, assess, measure_health
from chargedeck.battery.health.resistance import Resistance
from chargedeck.battery.trace import trace_names
from chargedeck.errors import ConflictError, InvalidInputError
from chargedeck.stations.analysis.cells import pack_of
from chargedeck.storage.records import OPEN_STATES, Battery, HealthRecord
from chargedeck.storage.store import Store, open_store

# A result outside these shares of the profile's capacity is more likely a fault of the test.
_BELIEVABLE_SHARES = (0.1, 1.5)


class HealthPoint(BaseModel):
    session_id: int | None = Field(description="Null once the session has been deleted")
    time: datetime
    simulated: bool
    capacity: Capacity | None
    resistance: Resistance | None


class BatteryHealth(Verdict):
    battery_id: int
    followed_capacities_ah: list[float] | None = Field(
        description="Each cell's capacity as the estimator has it; null while it uses the profile's"
    )
    history: list[HealthPoint] = Field(description="Oldest first")


def _records(store: Store, battery: Battery) -> list[tuple[HealthRecord, SessionHealth]]:
    """What was measured before the battery was rebuilt with other numbers of cells is left out."""
    return [
        (record, SessionHealth.model_validate(record.data))
        for record in store.batteries.health(battery.id)
        if (record.data["series"], record.data["parallel"]) == (battery.series, battery.parallel)
    ]


def battery_health(store: Store, battery_id: int) -> BatteryHealth:
    battery = store.batteries.get(battery_id)
    records = _records(store, battery)
    return BatteryHealth(
        **dict(assess([health for _, health in records], pack_of(store, battery))),
        battery_id=battery_id,
        followed_capacities_ah=battery.cell_capacities_ah,
        history=[
            HealthPoint(
                session_id=record.session_id,
                time=datetime.fromtimestamp(record.time, UTC),
                simulated=record.data["simulated"],
                capacity=health.capacity,
                resistance=health.resistance,
            )
            for record, health in records
        ],
    )


def record_health(
    store: Store, session_id: int, battery_id: int | None = None
) -> HealthRecord | None:
    """Measure a session for its battery, or for another. None if it shows nothing."""
    session = store.sessions.get(session_id)
    battery_id = battery_id or session.battery_id
    if battery_id is None:
        return None
    battery = store.batteries.get(battery_id)
    pack = pack_of(store, battery)
    names = trace_names(store.samples.names(session_id))
    health = measure_health(store.samples.read(session_id, names), pack) if names else None
    if health is None:
        return None
    data = health.model_dump() | {"parallel": battery.parallel, "simulated": session.simulated}
    record = store.batteries.record_health(battery_id, session_id, session.started_at, data)

    # The latest by date, which an old log that is imported now is not.
    capacity = assess([each for _, each in _records(store, battery)], pack).capacity
    if health.capacity and capacity and not capacity.caveat:
        low, high = (share * pack.nominal_capacity_ah for share in _BELIEVABLE_SHARES)
        if low <= capacity.capacity_ah <= high:
            each_ah = capacity.cell_capacities_ah or [capacity.capacity_ah] * battery.series
            store.batteries.update(battery_id, cell_capacities_ah=each_ah)
    return record


def feed_health(database_url: str, session_id: int, battery_id: int | None) -> BatteryHealth:
    """`record_health` at a user's request, in a worker: it says why a session is of no use."""
    with open_store(database_url) as store:
        session = store.sessions.get(session_id)
        if session.state in OPEN_STATES:
            raise ConflictError("the session is still running; it is measured when it ends")
        if battery_id is None and session.battery_id is None:
            raise InvalidInputError("the session has no battery: give battery_id")
        record = record_health(store, session_id, battery_id)
        if record is None:
            raise InvalidInputError(
                "the session shows nothing about this battery: it needs this battery's voltage, "
                "and a discharge from full to empty or a step in current of 0.1 C or more"
            )
        return battery_health(store, record.battery_id)
