"""Which of a station's devices supplies what, and their readings as one sample."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from chargedeck_bridge.model import (
    MAX_CELLS,
    MAX_TEMPERATURES,
    Capabilities,
    DeviceInfo,
    Reading,
    Sample,
)

QUANTITIES = ("voltage_v", "current_a", "cell_voltages_v", "temperatures_c", "soc_percent")

# Each job falls to the first device in the file that can do it.
_JOBS: dict[str, Callable[[Capabilities], object]] = {
    "charger": lambda can: can.charger,
    "load": lambda can: can.load_switch,
    "balancer": lambda can: can.balancer_topology,
    "balancer_enabled": lambda can: can.balancer_switch,
    "charge_switch": lambda can: can.charge_switch,
    "discharge_switch": lambda can: can.discharge_switch,
}
_JOB_CAPABILITIES = {
    "charger": (
        *("charger", "max_voltage_v", "max_current_a", "voltage_step_v", "current_step_a"),
        *("voltage_trip", "current_trip", "watchdog"),
    ),
    "load": ("load_switch", "max_load_current_a"),
    "balancer_enabled": ("balancer_switch",),
    "balancer": ("balancer_topology", "balancer_current_a"),
    "charge_switch": ("charge_switch",),
    "discharge_switch": ("discharge_switch",),
}
# A read-back comes from the device with the job, or else from the first that reports it.
_READ_BACKS = {
    "charger": ("output_on", "set_voltage_v", "set_current_a", "regulation", "duty"),
    "load": ("load_on",),
    "balancer": ("balance", "balance_current_a", "balancing_cells"),
    "balancer_enabled": ("balancer_enabled",),
    "charge_switch": ("charge_enabled",),
    "discharge_switch": ("discharge_enabled",),
}
_MAX_ALARMS = 32


class Merger:
    """Merges readings. A quantity has one source, and is missing while that source is silent:
    a supply's meter must not stand in for a BMS without anybody noticing.
    """

    def __init__(self, names: Sequence[str], chosen: Mapping[str, str]) -> None:
        self.jobs: dict[str, str] = {}
        self.sources: dict[str, str] = dict(chosen)
        self._names = names
        self._chosen = chosen
        self._devices: dict[str, DeviceInfo] = {}
        self._offers: dict[str, set[str]] = {name: set() for name in names}
        self._probes: list[str] = []
        self._widths: dict[tuple[str, str], int] = {}
        # Unlike a measurement, an alarm stands until its device takes it back.
        self._alarms: dict[str, tuple[str, ...]] = {}

    @property
    def devices(self) -> tuple[DeviceInfo, ...]:
        return tuple(self._devices[name] for name in self._names if name in self._devices)

    def learn(self, info: DeviceInfo, reading: Reading | None) -> bool:
        """Note what a device is and what it measures. True if that is news."""
        name = info.name
        news = self._devices.get(name) is not info
        self._devices[name] = info
        for quantity in QUANTITIES:
            value = getattr(reading, quantity, None)
            if value is None or value == ():
                continue
            if quantity not in self._offers[name]:
                self._offers[name].add(quantity)
                news = True
            if isinstance(value, tuple) and len(value) > self._widths.get((name, quantity), 0):
                self._widths[name, quantity] = len(value)
                news = True
        if news:
            self._assign()
        return news

    def capabilities(self) -> Capabilities:
        fields: dict[str, Any] = {}
        for job, keys in _JOB_CAPABILITIES.items():
            if name := self.jobs.get(job):
                fields |= {key: getattr(self._devices[name].capabilities, key) for key in keys}
        for info in self.devices:
            if fields.get("balancer_current_a") is None:
                fields["balancer_current_a"] = info.capabilities.balancer_current_a
        cells = self._widths.get((self.sources.get("cell_voltages_v", ""), "cell_voltages_v"), 0)
        probes = sum(self._widths.get((name, "temperatures_c"), 0) for name in self._probes)
        return Capabilities(
            cell_count=min(cells, MAX_CELLS),
            temperature_count=min(probes, MAX_TEMPERATURES),
            bms=any(info.capabilities.bms for info in self.devices),
            **fields,
        )

    def merge(self, readings: Mapping[str, Reading]) -> Sample:
        """The values of a sample; its number and times are the caller's to fill in."""
        sample = Sample(seq=0, time=0.0, time_s=0.0)
        for quantity, name in self.sources.items():
            if name in readings:
                setattr(sample, quantity, getattr(readings[name], quantity))
        if len(self._probes) > 1:
            sample.temperatures_c = self._all_temperatures(readings)
        for job, keys in _READ_BACKS.items():
            names = [self.jobs[job]] if job in self.jobs else self._names
            for reading in [readings[name] for name in reversed(names) if name in readings]:
                for key in keys:
                    if (value := getattr(reading, key)) is not None:
                        setattr(sample, key, value)
        charger = self.jobs.get("charger", "")
        if own := readings.get(charger):
            if self.sources.get("voltage_v") != charger:
                sample.charger_voltage_v = own.voltage_v
            if self.sources.get("current_a") != charger:
                sample.charger_current_a = own.current_a
        if timekeeper := readings.get(self._names[0]):
            sample.clock_s = timekeeper.clock_s
        self._alarms |= {name: reading.alarms for name, reading in readings.items()}
        alarms = dict.fromkeys(alarm for standing in self._alarms.values() for alarm in standing)
        sample.alarms = tuple(alarms)[:_MAX_ALARMS]
        return sample

    def _all_temperatures(self, readings: Mapping[str, Reading]) -> tuple[float | None, ...] | None:
        """Every device's probes, each always at the same place."""
        merged: list[float | None] = []
        for name in self._probes:
            values = (readings[name].temperatures_c if name in readings else None) or ()
            merged += [*values, *[None] * (self._widths[name, "temperatures_c"] - len(values))]
        return tuple(merged[:MAX_TEMPERATURES]) if merged.count(None) < len(merged) else None

    def _assign(self) -> None:
        self.jobs = {}
        for info in reversed(self.devices):
            self.jobs |= {job: info.name for job, can in _JOBS.items() if can(info.capabilities)}
        # What sits on the battery knows it better than a supply at the far end of the leads.
        ranked = sorted(
            self.devices, key=lambda d: (not d.capabilities.bms, d.capabilities.charger)
        )
        for quantity in QUANTITIES:
            offering = [info.name for info in ranked if quantity in self._offers[info.name]]
            if quantity in self._chosen:
                offering = [self._chosen[quantity]]
            if offering:
                self.sources[quantity] = offering[0]
            if quantity == "temperatures_c":
                self._probes = offering


def within_bounds(reading: Reading) -> Reading:
    """Without what the wire cannot carry: NaN, infinity, and cells or probes past the last."""
    balancing = reading.balancing_cells
    return replace(
        reading,
        voltage_v=_finite(reading.voltage_v),
        current_a=_finite(reading.current_a),
        soc_percent=_finite(reading.soc_percent),
        cell_voltages_v=_bounded(reading.cell_voltages_v, MAX_CELLS),
        temperatures_c=_bounded(reading.temperatures_c, MAX_TEMPERATURES),
        balancing_cells=balancing and tuple(cell for cell in balancing if 0 < cell <= MAX_CELLS),
    )


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _bounded(values: Sequence[float | None] | None, most: int) -> tuple[float | None, ...] | None:
    return None if values is None else tuple(map(_finite, values[:most]))
