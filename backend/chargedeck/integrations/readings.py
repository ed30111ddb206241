"""A station in plain values, for tools that show whatever they were told last."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable

from msgspec import Struct

from chargedeck.stations.present import brief_of
from chargedeck.stations.rows import highest
from chargedeck.stations.station import Station

log = logging.getLogger(__name__)

# A few milliseconds of work, after which the live loop has its turn again.
_STATIONS_AT_ONCE = 20


class Alarm(Struct):
    code: str
    severity: str
    message: str


class Readings(Struct, kw_only=True):
    """A value that is stale or suspect is None: these tools have no way to grey it out."""

    version: int = 1
    station: str
    battery: str | None
    simulated: bool
    fresh: bool
    age_s: float | None
    state: str
    phase: str
    alarms: list[Alarm]
    set_current_a: float | None
    set_voltage_v: float | None
    session_id: int | None
    time: str | None = None
    activity: str | None = None
    voltage_v: float | None = None
    current_a: float | None = None
    power_w: float | None = None
    temperature_c: float | None = None
    soc_percent: float | None = None
    time_to_full_s: float | None = None
    spread_v: float | None = None
    cell_voltages_v: tuple[float | None, ...] = ()


def readings_of(station: Station) -> Readings:
    brief, sample = brief_of(station), station.condition.completed_sample()
    readings = Readings(
        station=station.id,
        battery=brief.battery_name,
        simulated=brief.simulated,
        fresh=brief.online and not brief.stale,
        age_s=brief.age_s,
        state=brief.state,
        phase=brief.phase,
        alarms=[Alarm(each.code, each.severity, each.message) for each in brief.alarms],
        set_current_a=brief.setpoints.current_a,
        set_voltage_v=brief.setpoints.voltage_v,
        session_id=brief.session_id,
    )
    if not readings.fresh or sample is None or brief.sample is None:
        return readings
    readings.time, readings.soc_percent = brief.sample.time, brief.sample.soc_percent
    if "voltage_v" not in sample.suspect:
        readings.voltage_v = sample.voltage_v
    if "current_a" not in sample.suspect and sample.current_a is not None:
        readings.current_a = sample.current_a
        # These two go by the last current that was read, however old it is.
        readings.activity, readings.time_to_full_s = brief.activity, brief.time_to_full_s
    if "temperatures_c" not in sample.suspect:
        readings.temperature_c = highest(sample.temperatures_c)
    if "cell_voltages_v" not in sample.suspect:
        readings.cell_voltages_v = tuple(sample.cell_voltages_v or ())
    if readings.voltage_v is not None and readings.current_a is not None:
        readings.power_w = round(readings.voltage_v * readings.current_a, 4)
    cells_v = [volts for volts in readings.cell_voltages_v if volts is not None]
    if len(cells_v) > 1:
        readings.spread_v = round(max(cells_v) - min(cells_v), 6)
    return readings


async def each_reading(stations: Iterable[Station]) -> AsyncIterator[tuple[Station, Readings]]:
    for count, station in enumerate(list(stations), 1):
        try:
            readings = readings_of(station)
        except Exception:
            log.exception("station %s cannot be shown", station.id)
            continue
        yield station, readings
        if count % _STATIONS_AT_ONCE == 0:
            await asyncio.sleep(0)
