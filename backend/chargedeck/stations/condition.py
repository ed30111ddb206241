"""The newest readings of a station, and the news in them."""

import time
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from chargedeck.storage.records import Event
from chargedeck_bridge.model import DEVICE_SILENT, Sample

QUANTITIES = ("voltage_v", "current_a", "cell_voltages_v", "temperatures_c")
_RECENT_S = 3.0


class Condition:
    """Ages run on this host's monotonic clock, so another host's wrong clock cannot hide one."""

    def __init__(self) -> None:
        self.sample: Sample | None = None
        # When the newest sample came, and the newest that held a reading.
        self.heard_at = self.loaded_at = time.monotonic()
        self.read_at: float | None = None
        # For each quantity that the newest sample lacks: its last value, and when it came.
        self.last_readings: dict[str, tuple[Any, float]] = {}
        # When each standing trouble was first seen, by (source, code, message).
        self.troubles: dict[tuple[str, str, str], float] = {}

    def recall(self, sample: Sample) -> None:
        """Start from a stored sample."""
        self.sample = sample
        self.read_at = time.monotonic() - max(time.time() - sample.time, 0.0)

    def take(self, sample: Sample, now: float) -> list[Event]:
        previous, self.sample, self.heard_at = self.sample, sample, now
        values = (sample.voltage_v, sample.current_a, sample.cell_voltages_v, sample.temperatures_c)
        if None in values or self.last_readings:
            for name, value in zip(QUANTITIES, values, strict=True):
                if value is not None:
                    self.last_readings.pop(name, None)
                elif (last := getattr(previous, name, None)) is not None:
                    self.last_readings[name] = (last, self.read_at or now)
        if values.count(None) < len(values):
            self.read_at = now
        if self.troubles or sample.latch or sample.notices or sample.alarms or sample.silent:
            return self._news(sample)
        return []

    def latest(self, quantity: str) -> Any:
        value = getattr(self.sample, quantity, None)
        return self.last_readings.get(quantity, (None,))[0] if value is None else value

    def completed_sample(self) -> Sample | None:
        """The newest sample, with the recent values of devices that are slower than the poll."""
        if self.sample is None:
            return None
        since = self.heard_at - _RECENT_S
        recent = {name: value for name, (value, at) in self.last_readings.items() if at > since}
        return replace(self.sample, **recent)

    def _news(self, sample: Sample) -> list[Event]:
        # A notice's wording may change as it stands, so only a new code is news.
        before = {trouble[:2]: since for trouble, since in self.troubles.items()}
        self.troubles = {
            trouble: before.get(trouble[:2], sample.time) for trouble in _troubles_in(sample)
        }
        latched = sample.latch.code if sample.latch else None
        return [
            Event(
                time=sample.time,
                kind=source,
                code=code,
                message=message,
                severity="fault" if code == latched else "warning",
            )
            for source, code, message in self.troubles
            if (source, code) not in before
        ]


def _troubles_in(sample: Sample) -> Iterator[tuple[str, str, str]]:
    if sample.latch is not None:
        yield "bridge", sample.latch.code, f"The bridge switched off: {sample.latch.message}"
    silent = {name: f"{name} does not answer; check its cable and power" for name in sample.silent}
    for notice in sample.notices:
        if notice.code == DEVICE_SILENT and notice.device is not None:
            silent[notice.device] = notice.message
        else:
            yield "bridge", notice.code, notice.message
    for name, message in silent.items():
        yield "bridge", f"silent:{name}", message
    for alarm in sample.alarms:
        yield "device", f"device:{alarm}", f"A device reports: {alarm}"
