"""The `[[station]]` tables of the bridge's file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chargedeck_bridge.calibration import CHANNEL, CHANNEL_HELP, Calibration
from chargedeck_bridge.drivers.base import Driver, Link
from chargedeck_bridge.drivers.registry import load_driver
from chargedeck_bridge.errors import ConfigError, PortError
from chargedeck_bridge.merging import QUANTITIES
from chargedeck_bridge.model import MAX_CELLS, MAX_TEMPERATURES, BatteryHint, Limits
from chargedeck_bridge.recording import REPLAY_SCHEME
from chargedeck_bridge.tables import Table
from chargedeck_bridge.wire import STATION_ID_PATTERN

_MAX_DEVICES = 8
_STATION_KEYS = "id interval_s lease_s speed clock simulated limits battery sources device"
_DEVICE_KEYS = "driver port baud name timeout_s invert_current gain offset ignore_temperatures"
_LIMIT_RANGES = {
    "max_voltage_v": (0.1, 1000),
    "max_current_a": (0.001, 2000),
    "max_discharge_current_a": (0, 2000),
    "max_cell_voltage_v": (0.1, 20),
    "min_cell_voltage_v": (0, 20),
    "max_temperature_c": (-50, 150),
    "min_temperature_c": (-50, 150),
    "max_drop_v": (0, 2),
}


@dataclass(frozen=True, kw_only=True)
class DeviceConfig:
    name: str
    driver: type[Driver]
    port: str
    baud: int
    timeout_s: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    calibration: Calibration = field(default_factory=Calibration)

    @property
    def port_key(self) -> str:
        """The same for two paths to one port."""
        return self.port if "://" in self.port else os.path.realpath(self.port)

    def make_driver(self, link: Link) -> Driver:
        return self.driver(link, self.options, self.timeout_s)


@dataclass(frozen=True, kw_only=True)
class StationConfig:
    id: str
    interval_s: float
    lease_s: float
    speed: float
    device_clock: bool
    simulated: bool
    limits: Limits | None
    battery: BatteryHint | None
    sources: Mapping[str, str]
    devices: tuple[DeviceConfig, ...]


class _NoLink:
    """Lets a driver check its options before any port is open."""

    def write(self, data: bytes) -> None:
        raise PortError("the port is not open")

    def read(self, timeout_s: float) -> bytes:
        raise PortError("the port is not open")

    def discard_input(self) -> None:
        raise PortError("the port is not open")


def parse_station(values: dict[str, Any], number: int, base_dir: Path) -> StationConfig:
    table = Table(values, f"station {number}: ")
    table.allow(_STATION_KEYS.split())
    table.require(["id"])
    station_id = _name(table, "id")
    where = f'station "{station_id}"'
    table.where = f"{where}: "
    interval_s = table.number("interval_s", 0.01, 300) or 1.0
    lease_s = table.number("lease_s", 0.1, 600) or 10.0
    limits = _limits(table.table("limits"))
    if "lease_s" not in values and limits is None:
        lease_s = max(lease_s, 2 * interval_s)
    if lease_s < 2 * interval_s:
        table.fail("lease_s", f"({lease_s:g}) must be at least twice interval_s ({interval_s:g})")
    if table.text("clock") not in (None, "host", "device"):
        table.fail("clock", 'must be "host" or "device"')
    devices: dict[str, DeviceConfig] = {}
    for position, item in enumerate(table.tables("device", "station.device"), 1):
        if position > _MAX_DEVICES:
            table.fail("device", f"occurs too often; a station takes {_MAX_DEVICES}")
        device = _device(Table(item, f"{where}, device {position}: "), devices, base_dir)
        devices[device.name] = device
    replayed = [device.port.startswith(REPLAY_SCHEME) for device in devices.values()]
    if limits and any(replayed) and not all(replayed):
        table.fail("device", "mixes a recording with a real port; a recording guards no battery")
    return StationConfig(
        id=station_id,
        interval_s=interval_s,
        lease_s=lease_s,
        speed=table.number("speed", 0.01, 1e5) or 1.0,
        device_clock=table.text("clock") == "device",
        simulated=table.flag("simulated") or any(replayed),
        limits=limits,
        battery=_battery(table.table("battery")),
        sources=_sources(table.table("sources"), devices),
        devices=tuple(devices.values()),
    )


def _name(table: Table, key: str) -> str:
    name = table.text(key) or ""
    if not re.fullmatch(STATION_ID_PATTERN, name):
        table.fail(key, f'"{name}" must be up to 64 letters, digits, dots and dashes, as "bench-1"')
    return name


def _limits(table: Table | None) -> Limits | None:
    if table is None:
        return None
    table.allow(_LIMIT_RANGES)
    table.require(["max_voltage_v", "max_current_a"])
    found: dict[str, Any] = {key: table.number(key, *_LIMIT_RANGES[key]) for key in table.values}
    for name in ("cell_voltage_v", "temperature_c"):
        low, high = found.get(f"min_{name}"), found.get(f"max_{name}")
        if low is not None and high is not None and low >= high:
            table.fail(f"min_{name}", f"({low:g}) must be below max_{name} ({high:g})")
    return Limits(**found)


def _battery(table: Table | None) -> BatteryHint | None:
    if table is None:
        return None
    table.allow(BatteryHint.__struct_fields__)
    table.require(["cell", "series"])
    return BatteryHint(
        cell=_name(table, "cell"),
        series=table.integer("series", 1, MAX_CELLS) or 1,
        parallel=table.integer("parallel", 1, 1000) or 1,
        capacity_ah=table.number("capacity_ah", 0.001, 10_000),
    )


def _sources(table: Table | None, devices: Mapping[str, DeviceConfig]) -> dict[str, str]:
    if table is None:
        return {}
    table.allow(QUANTITIES)
    sources = {key: table.text(key) or "" for key in table.values}
    for key, name in sources.items():
        if name not in devices:
            table.fail(key, f'names "{name}", but the devices are {", ".join(devices)}')
    return sources


def _device(table: Table, earlier: Mapping[str, DeviceConfig], base_dir: Path) -> DeviceConfig:
    if "driver" not in table.values:
        table.allow([*_DEVICE_KEYS.split(), "address"])
    table.require(["driver"])
    driver_name = table.text("driver") or ""
    try:
        driver = load_driver(driver_name)
    except ConfigError as error:
        table.fail("driver:", str(error))
    table.allow([*_DEVICE_KEYS.split(), *driver.option_names])
    table.require(["port"])
    name = _name(table, "name") if "name" in table.values else driver_name
    if name in earlier:
        if "name" in table.values:
            table.fail("name", f'"{name}" is a duplicate; give each device its own')
        name = f"{name}-{len(earlier) + 1}"
    port = table.text("port") or ""
    device = DeviceConfig(
        name=name,
        driver=driver,
        port=os.path.normpath(base_dir / port) if port.startswith(("./", "../")) else port,
        baud=table.integer("baud", 50, 4_000_000) or driver.bauds[0],
        timeout_s=table.number("timeout_s", 0.01, 120),
        options={key: table.values[key] for key in driver.option_names if key in table.values},
        calibration=Calibration(
            gain=_channels(table.table("gain"), 1e-6),
            offset=_channels(table.table("offset"), -1e6),
            invert_current=table.flag("invert_current"),
            ignore_temperatures=_probe_numbers(table, "ignore_temperatures"),
        ),
    )
    try:
        device.make_driver(_NoLink())
    except ConfigError as error:
        raise ConfigError(f"{table.where}{error}") from error
    return device


def _probe_numbers(table: Table, key: str) -> frozenset[int]:
    numbers = table.values.get(key, [])
    if not isinstance(numbers, list) or not all(
        type(number) is int and 1 <= number <= MAX_TEMPERATURES for number in numbers
    ):
        table.fail(key, f"must list probes from 1 to {MAX_TEMPERATURES}, such as [5, 6]")
    return frozenset(numbers)


def _channels(table: Table | None, lowest: float) -> dict[str, float]:
    if table is None:
        return {}
    for key in table.values:
        if not CHANNEL.fullmatch(key):
            table.fail(key, f"is not a channel; use {CHANNEL_HELP} and so on")
    return {key: table.number(key, lowest, 1e6) or 0.0 for key in table.values}
