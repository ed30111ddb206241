"""This server and its stations in Prometheus's text format.

The stations' lines are written here, a few at a time: the client library renders everything in
one go, which would hold up the live loop where there are many.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Iterator

from chargedeck.integrations.readings import Readings, each_reading
from chargedeck.stations.hub import Hub
from chargedeck.stations.views import StationEvent

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# However many scrapers ask, the work is done this often at most.
_KEPT_S = 1.0
_STATES = ("idle", "running", "paused", "fault")
_SEVERITIES = ("warning", "fault")

# Each is a metric's name, its field of `Readings`, the factor to its base unit, and its help.
_VALUES = (
    ("station_up", "fresh", 1, "1 while the station's readings are fresh."),
    ("station_reading_age_seconds", "age_s", 1, "Age of the newest reading."),
    ("station_voltage_volts", "voltage_v", 1, "The pack's voltage."),
    ("station_current_amperes", "current_a", 1, "Positive when charging."),
    ("station_temperature_celsius", "temperature_c", 1, "The highest temperature."),
    ("station_soc_ratio", "soc_percent", 0.01, "State of charge, from 0 to 1."),
    ("station_time_to_full_seconds", "time_to_full_s", 1, "Estimated, while charging."),
    ("station_set_voltage_volts", "set_voltage_v", 1, "The program's voltage."),
    ("station_set_current_amperes", "set_current_a", 1, "The program's current."),
    ("station_cell_spread_volts", "spread_v", 1, "Between the highest and the lowest cell."),
)
_HELP = {name: text for name, _, _, text in _VALUES} | {
    "station_info": "Always 1; its labels describe the station.",
    "station_state": "1 for the state that the station is in.",
    "station_alarms": "Standing alarms.",
    "station_cell_voltage_volts": "Cells are numbered from 1.",
    "stations": "Stations that this server supervises.",
    "viewers": "Open live connections.",
    "storage_up": "0 while samples cannot be stored.",
    "samples_pending": "Samples that are not yet stored.",
    "samples_stored_total": "Samples stored since this server started.",
    "events_total": "Station events since this server started.",
}

Line = tuple[str, str, float]


class Metrics:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._events = Counter(dict.fromkeys(("info", *_SEVERITIES), 0))
        self._lock = asyncio.Lock()
        self._page = b""
        self._made_at = -math.inf

    def hear(self, _: str, event: StationEvent) -> None:
        self._events[event.severity] += 1

    async def page(self) -> bytes:
        async with self._lock:
            if time.monotonic() - self._made_at > _KEPT_S:
                self._page = await self._render()
                self._made_at = time.monotonic()
            return self._page

    async def _render(self) -> bytes:
        families = {name: [_heading(name)] for name in _HELP}

        def add(lines: Iterator[Line]) -> None:
            for name, labels, value in lines:
                families[name].append(f"chargedeck_{name}{labels} {value:.12g}\n")

        add(self._server_lines())
        async for _, readings in each_reading(self._hub.roster.stations.values()):
            add(_station_lines(readings))
        text = "".join(map("".join, families.values()))
        return text.encode(errors="replace") + await asyncio.to_thread(_process_metrics)

    def _server_lines(self) -> Iterator[Line]:
        hub = self._hub
        yield "stations", "", len(hub.roster.stations)
        yield "viewers", "", len(hub.feed.subscribers)
        yield "storage_up", "", hub.writer.error is None
        yield "samples_pending", "", hub.writer.uncommitted_rows
        yield "samples_stored_total", "", hub.writer.committed_rows
        for severity, count in self._events.items():
            yield "events_total", f'{{severity="{severity}"}}', count


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP chargedeck_{name} {_HELP[name]}\n# TYPE chargedeck_{name} {kind}\n"


def _station_lines(readings: Readings) -> Iterator[Line]:
    # An id has no character that needs escaping.
    station = f'station="{readings.station}"'
    for name, field, factor, _ in _VALUES:
        if (value := getattr(readings, field)) is not None:
            yield name, f"{{{station}}}", value * factor
    battery, simulated = _escaped(readings.battery or ""), str(readings.simulated).lower()
    yield "station_info", f'{{{station},battery="{battery}",simulated="{simulated}"}}', 1
    for state in _STATES:
        yield "station_state", f'{{{station},state="{state}"}}', state == readings.state
    for severity in _SEVERITIES:
        count = sum(alarm.severity == severity for alarm in readings.alarms)
        yield "station_alarms", f'{{{station},severity="{severity}"}}', count
    for cell, volts in enumerate(readings.cell_voltages_v, 1):
        if volts is not None:
            yield "station_cell_voltage_volts", f'{{{station},cell="{cell}"}}', volts


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def _process_metrics() -> bytes:
    from prometheus_client import generate_latest

    return generate_latest()
