"""Brings stations back from the store: the last checkpoint, and the rows stored after it."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import msgspec

from chargedeck.battery.columns import Columns
from chargedeck.battery.estimators.offline import measurements
from chargedeck.errors import InvalidInputError, NotFoundError
from chargedeck.stations.analysis.cells import pack_of
from chargedeck.stations.checkpoint import Checkpoint
from chargedeck.stations.ingest import estimate_all
from chargedeck.stations.settings import StationSettings
from chargedeck.stations.station import Mounted, Station
from chargedeck.storage import records
from chargedeck.storage.store import Store
from chargedeck_bridge.model import Sample, StationInfo

log = logging.getLogger(__name__)


@dataclass
class Stored:
    """All that the store has on a station."""

    record: records.Station
    mounted: Mounted | None
    saved: Checkpoint
    # From the checkpoint's own last row on.
    rows: Columns | None


def mount(store: Store, battery_id: int) -> Mounted:
    battery = store.batteries.get(battery_id)
    return Mounted(battery, pack_of(store, battery))


def read_stations(store: Store, ids: Sequence[str]) -> list[Stored]:
    """It blocks, so it belongs in a thread."""
    return [_read(store, record) for record in store.stations.all(ids)]


def _checkpoint_of(store: Store, record: records.Station) -> Checkpoint:
    try:
        return msgspec.convert(record.checkpoint or {}, Checkpoint)
    except msgspec.ValidationError as error:
        log.error("station %s starts afresh, as its checkpoint is unreadable: %s", record.id, error)
    for session in store.sessions.search(
        records.SessionFilter(station_id=record.id, states=records.OPEN_STATES)
    ).items:
        store.sessions.update(
            session.id, state="interrupted", end_reason="supervisor-lost", ended_at=time.time()
        )
    return Checkpoint()


def _read(store: Store, record: records.Station) -> Stored:
    saved = _checkpoint_of(store, record)
    saved.position.stream, saved.position.seq = record.stream, record.seq
    mounted = None
    if record.battery_id is not None:
        try:
            mounted = mount(store, record.battery_id)
        except (InvalidInputError, NotFoundError) as error:
            log.error("station %s: its battery cannot be used: %s", record.id, error)
    rows = None
    current = saved.recorder.current
    if current is not None and current.id is not None and current.summary.end_s is not None:
        rows = store.samples.read(current.id, start_s=current.summary.end_s)
    return Stored(record, mounted, saved, rows)


def revive(
    stored: Sequence[Stored], on_event: Callable[[Station, records.Event], None]
) -> list[Station]:
    stations, replays = [], []
    for each in stored:
        current, position = each.saved.recorder.current, each.saved.position
        missed, last = [], None
        if current and current.origin_s is not None and each.rows and len(each.rows["time_s"]):
            on_station_clock = {"time_s": each.rows["time_s"] + current.origin_s}
            taken = list(measurements({**each.rows, **on_station_clock}))
            missed = taken[1:]
            current.summary.add_columns({name: values[1:] for name, values in each.rows.items()})
            position.time, position.time_s = float(each.rows["time"][-1]), taken[-1].time_s
            temperature_c = taken[-1].temperature_c
            last = Sample(
                seq=position.seq,
                time=position.time,
                time_s=position.time_s,
                voltage_v=taken[-1].voltage_v,
                current_a=taken[-1].current_a,
                cell_voltages_v=tuple(taken[-1].cell_voltages_v or ()) or None,
                temperatures_c=None if temperature_c is None else (temperature_c,),
            )
        station = Station(
            msgspec.convert(each.record.info, StationInfo),
            StationSettings.model_validate(each.record.settings),
            each.mounted,
            each.saved,
            on_event,
        )
        if last is not None:
            station.condition.recall(last)
        stations.append(station)
        replays.append([(station, measurement) for measurement in missed])
    for pairs in zip_longest(*replays):
        estimate_all([pair for pair in pairs if pair is not None])
    return stations
