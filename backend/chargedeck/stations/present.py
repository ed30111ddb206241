"""Builds the views of a station."""

import time
from datetime import UTC, datetime
from typing import Any
from weakref import WeakKeyDictionary

from chargedeck.battery.columns import Phase
from chargedeck.battery.estimators.time_to_full import time_to_full_s
from chargedeck.stations.activity import activity_of
from chargedeck.stations.recording import Progress
from chargedeck.stations.rows import highest, transfer_of
from chargedeck.stations.station import INTERNAL_ERROR, OFF_UNCONFIRMED, Station
from chargedeck.stations.views import (
    Activity,
    LastReading,
    PackView,
    SessionProgress,
    StationAlarm,
    StationBrief,
    StationEvent,
    StationView,
)
from chargedeck.storage.records import Event
from chargedeck_bridge.model import Sample

_MIN_STALE_AFTER_S = 3.0
_FORECAST_EVERY_S = 2.0
_TOWARDS_FULL = (Phase.PRECHARGE, Phase.CC, Phase.CV, Phase.POWER, Phase.TEMPERATURE, Phase.TAPER)
# These end before the battery is full, or at a time of their own.
_NOT_TO_FULL = ("cc", "storage", "long-life")
_forecasts: WeakKeyDictionary[Station, tuple[float, int, float | None]] = WeakKeyDictionary()


def iso(moment: float) -> str:
    text = datetime.fromtimestamp(moment, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")


def event_view(event: Event) -> StationEvent:
    fields = {name: getattr(event, name) for name in StationEvent.model_fields}
    return StationEvent.model_validate(fields | {"time": iso(event.time)})


def stale_after_s(station: Station) -> float:
    return max(3 * station.info.interval_s, _MIN_STALE_AFTER_S)


def age_s(station: Station) -> float | None:
    read_at = station.condition.read_at
    return None if read_at is None else round(time.monotonic() - read_at, 3)


def brief_of(station: Station) -> StationBrief:
    sample = station.condition.sample
    fields = {"sample": sample and _brief_sample(station, sample)}
    return StationBrief.model_validate(_brief(station) | fields)


def view_of(station: Station) -> StationView:
    info, sample, recorder = station.info, station.condition.sample, station.recorder
    now = time.monotonic()
    fields = {
        "sample": sample and _brief_sample(station, sample) | _rest_of_sample(station, sample),
        "last_readings": {
            name: LastReading(value=value, age_s=round(now - read_at, 3))
            for name, (value, read_at) in station.condition.last_readings.items()
        },
        "catching_up": station.catching_up,
        "interval_s": info.interval_s,
        "lease_s": info.lease_s,
        "speed": info.speed,
        "capabilities": info.capabilities,
        "devices": info.devices,
        "sources": info.sources,
        "limits": info.limits,
        "battery_hint": info.battery,
        "pack": _pack(station),
        "settings": station.settings,
        "control": station.supervisor and station.supervisor.status(),
        "session": recorder.current and _session(recorder.current.progress),
        "last_program": recorder.last_program and _session(recorder.last_program),
        "last_change": station.last_change and event_view(station.last_change),
    }
    return StationView.model_validate(_brief(station) | fields, from_attributes=True)


def _brief(station: Station) -> dict[str, Any]:
    age, limit_s = age_s(station), stale_after_s(station)
    stale = age is None or age > limit_s
    battery = station.mounted.battery if station.mounted else None
    current, doing = station.recorder.current, station.doing
    activity = activity_of(station.condition.latest("current_a") or 0, station.recorder.threshold_a)
    return {
        "id": station.id,
        "online": station.director.link is not None,
        "stale": stale,
        "age_s": age,
        "stale_after_s": limit_s,
        "simulated": station.info.simulated,
        "read_only": station.info.limits is None,
        "battery_id": battery and battery.id,
        "battery_name": battery and battery.name,
        "session_id": current and current.progress.id,
        "state": station.state,
        "phase": Phase(doing.phase).label,
        "activity": activity,
        "setpoints": {"current_a": doing.set_current_a, "voltage_v": doing.set_voltage_v},
        "alarms": _alarms(station),
        "time_to_full_s": None if stale else _cached_forecast_s(station, activity),
    }


def _brief_sample(station: Station, sample: Sample) -> dict[str, Any]:
    cells = [volts for volts in sample.cell_voltages_v or () if volts is not None]
    return {
        "time": iso(sample.time),
        "voltage_v": sample.voltage_v,
        "current_a": sample.current_a,
        "temperature_c": highest(sample.temperatures_c),
        "soc_percent": station.estimate.soc_percent if station.mounted else sample.soc_percent,
        "soc_std_percent": station.estimate.soc_std_percent,
        "spread_v": round(max(cells) - min(cells), 6) if len(cells) > 1 else None,
    }


def _rest_of_sample(station: Station, sample: Sample) -> dict[str, Any]:
    estimate = station.estimate
    source, sink = transfer_of(sample)
    copied = (
        *("time_s", "cell_voltages_v", "temperatures_c", "charger_voltage_v", "charger_current_a"),
        *("output_on", "load_on", "regulation", "duty", "charge_enabled", "discharge_enabled"),
        *("balancer_enabled", "balancing_cells", "balance_current_a", "suspect", "silent"),
    )
    return {name: getattr(sample, name) for name in copied} | {
        "cell_soc_percent": estimate.cell_soc_percent or None,
        "soe_percent": estimate.soe_percent,
        "remaining_wh": estimate.remaining_wh,
        "bms_soc_percent": sample.soc_percent,
        "beside_soc_percent": estimate.beside,
        "readback": {"current_a": sample.set_current_a, "voltage_v": sample.set_voltage_v},
        "balance_source": source,
        "balance_sink": sink,
    }


def _alarms(station: Station) -> list[StationAlarm]:
    own = station.supervisor.alarms() if station.supervisor else []
    alarms = [StationAlarm(**dict(alarm)) for alarm in own]
    sample = station.condition.sample
    latch = sample.latch if sample else None
    for (source, code, message), since in station.condition.troubles.items():
        is_latch = latch is not None and code == latch.code
        # A paused program has an alarm for the same cause.
        if not (is_latch and any(alarm.severity == "fault" for alarm in own)):
            fields = {"source": source, "code": code, "message": message, "time": since}
            alarms.append(StationAlarm.model_validate(fields | {"severity": "warning"}))
    if station.is_off_in_doubt:
        alarms.append(_server_alarm("off-unconfirmed", OFF_UNCONFIRMED))
    if station.has_failed:
        alarms.append(_server_alarm("internal-error", INTERNAL_ERROR))
    return alarms


def _server_alarm(code: str, message: str) -> StationAlarm:
    fields = {"source": "server", "severity": "fault", "code": code, "message": message}
    return StationAlarm.model_validate(fields)


def _cached_forecast_s(station: Station, activity: Activity) -> float | None:
    now, key = time.monotonic(), hash((station.doing, activity))
    cached = _forecasts.get(station)
    if cached is None or cached[1] != key or now - cached[0] > _FORECAST_EVERY_S:
        cached = _forecasts[station] = (now, key, _forecast_s(station, activity))
    return cached[2]


def _forecast_s(station: Station, activity: Activity) -> float | None:
    estimate, doing, current = station.estimate, station.doing, station.recorder.current
    if station.mounted is None or not estimate.cell_soc_percent or activity != "charging":
        return None
    pack, present_a = station.mounted.pack, station.condition.latest("current_a")
    program = (current and current.progress.program) or {}
    if program and (doing.phase not in _TOWARDS_FULL or program["kind"] in _NOT_TO_FULL):
        return None
    voltage_v = (program and doing.set_voltage_v) or pack.limits.charge_voltage_v
    at_voltage = (station.condition.latest("voltage_v") or 0.0) > 0.997 * voltage_v
    resistances_ohm = estimate.cell_resistances_ohm
    return time_to_full_s(
        pack,
        max(estimate.cell_soc_percent),
        (program and doing.set_current_a) or present_a,
        voltage_v,
        program.get("cutoff_current_a") or pack.limits.cutoff_current_a,
        highest(station.condition.latest("temperatures_c")),
        present_a if doing.phase == Phase.CV or at_voltage else None,
        sum(resistances_ohm) / len(resistances_ohm) if resistances_ohm else None,
    )


def _pack(station: Station) -> PackView | None:
    if station.mounted is None:
        return None
    pack = station.mounted.pack
    return PackView(
        cell=pack.profile.id,
        chemistry=pack.profile.chemistry,
        series=pack.series,
        parallel=pack.parallel,
        capacity_ah=pack.capacity_ah,
        cell_min_voltage_v=pack.profile.limits.min_voltage_v,
        cell_charge_voltage_v=pack.profile.limits.charge_voltage_v,
        cell_max_voltage_v=pack.profile.limits.max_voltage_v,
    )


def _session(progress: Progress) -> SessionProgress:
    summary = progress.summary
    return SessionProgress(
        id=progress.id,
        kind=progress.kind,
        started_at=iso(progress.started_at),
        started_by=progress.started_by,
        elapsed_s=summary.end_s or 0.0,
        charge_in_ah=summary.charged_ah,
        charge_out_ah=summary.discharged_ah,
        energy_in_wh=summary.charged_wh,
        energy_out_wh=summary.discharged_wh,
    )
