"""The bridge's file."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from chargedeck_bridge import wire
from chargedeck_bridge.errors import ConfigError
from chargedeck_bridge.station_config import DeviceConfig, StationConfig, parse_station
from chargedeck_bridge.tables import Table, parse_toml, read_text

DEFAULT_SERVER = "ws://127.0.0.1:8000"
_KEYS = ("server", "token", "token_file", "ca_file", "data_dir", "spool_max_mb", "station")
_SCHEMES = {"ws": "ws", "wss": "wss", "http": "ws", "https": "wss"}


@dataclass(frozen=True, kw_only=True)
class BridgeConfig:
    """A checked file. `servers` are whole websocket URLs, and paths are absolute."""

    servers: tuple[str, ...]
    token: str | None = field(repr=False)
    ca_file: Path | None
    data_dir: Path
    spool_max_bytes: int
    stations: tuple[StationConfig, ...]


def load_config(path: Path, server: str | None = None, token: str | None = None) -> BridgeConfig:
    text = read_text(path)
    try:
        return parse_config(text, path.parent, server, token)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from error


def parse_config(
    text: str, base_dir: Path, server: str | None = None, token: str | None = None
) -> BridgeConfig:
    """`server` and `token` beat the environment, which beats the file."""
    table = parse_toml(text)
    table.allow(_KEYS)
    base_dir = base_dir.absolute()
    ca_file = table.text("ca_file")
    return BridgeConfig(
        servers=_servers(table, server),
        token=token or _token(table, base_dir),
        ca_file=_path(base_dir, ca_file) if ca_file else None,
        data_dir=_path(base_dir, table.text("data_dir") or "spool"),
        spool_max_bytes=int((table.number("spool_max_mb", 0.1, 1e6) or 1000) * 1e6),
        stations=_stations(table, base_dir),
    )


def server_url(address: str, key: str = "server") -> str:
    """The websocket behind an address as people write it, the dashboard's own included."""
    try:
        parts = urlsplit(address.strip())
        sound = parts.scheme in _SCHEMES and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        sound = False
    if not sound or parts.username is not None or parts.query or re.search(r"\s", parts.netloc):
        raise ConfigError(f"{key} must look like {DEFAULT_SERVER} or wss://host, with no password")
    prefix = parts.path.rstrip("/").removesuffix(wire.PATH)
    return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{prefix}{wire.PATH}"


def _path(base_dir: Path, text: str) -> Path:
    return base_dir / os.path.expanduser(text)  # noqa: PTH111 (Path's raises on an unknown user)


def _servers(table: Table, override: str | None) -> tuple[str, ...]:
    if override:
        return (server_url(override),)
    if listed := os.environ.get("CHARGEDECK_SERVER"):
        return tuple(server_url(item, "CHARGEDECK_SERVER") for item in listed.split(","))
    value = table.values.get("server", DEFAULT_SERVER)
    addresses = value if isinstance(value, list) else [value]
    if not addresses or not all(isinstance(address, str) for address in addresses):
        table.fail("server", "must be an address in quotes, or a list of them")
    return tuple(server_url(address) for address in addresses)


def _token(table: Table, base_dir: Path) -> str | None:
    if "token" in table.values and "token_file" in table.values:
        table.fail("token", "and token_file are both set; keep one")
    token: str | None
    if token := os.environ.get("CHARGEDECK_TOKEN"):
        key = "CHARGEDECK_TOKEN"
    elif name := os.environ.get("CHARGEDECK_TOKEN_FILE"):
        key, token = "CHARGEDECK_TOKEN_FILE", _read_token("CHARGEDECK_TOKEN_FILE", Path(name))
    elif name := table.text("token_file"):
        key, token = "token_file", _read_token("token_file", _path(base_dir, name))
    elif table.values.get("token", "") == "":
        return None
    else:
        key, token = "token", table.text("token") or ""
    if not re.fullmatch(r"[!-~]+", token.strip()):
        table.fail(key, "must hold one token, without spaces or accents; copy it again")
    return token.strip()


def _read_token(key: str, path: Path) -> str:
    try:
        return read_text(path)
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from error


def _stations(table: Table, base_dir: Path) -> tuple[StationConfig, ...]:
    tables = table.tables("station", "station")
    if len(tables) > wire.MAX_STATIONS:
        table.fail("station", f"occurs {len(tables)} times; a bridge takes {wire.MAX_STATIONS}")
    stations: dict[str, StationConfig] = {}
    ports: dict[str, list[tuple[str, DeviceConfig]]] = {}
    for number, values in enumerate(tables, 1):
        station = parse_station(values, number, base_dir)
        if station.id in stations:
            table.fail(f"station {number}: id", f'"{station.id}" is a duplicate; give each its own')
        stations[station.id] = station
        for device in station.devices:
            sharing = ports.setdefault(device.port_key, [])
            where = f'station "{station.id}", device "{device.name}"'
            for other_where, other in sharing:
                if problem := _clash(device, other):
                    table.fail(
                        f"{where}: port", f"{device.port} is also used by {other_where}{problem}"
                    )
            sharing.append((where, device))
    return tuple(stations.values())


def _clash(one: DeviceConfig, other: DeviceConfig) -> str | None:
    if not (one.driver.addressed and other.driver.addressed):
        return "; only drivers with an address can share a port"
    if one.baud != other.baud:
        return ", at another baud rate"
    addresses = one.options.get("address"), other.options.get("address")
    if None in addresses or addresses[0] == addresses[1]:
        return "; give each its own address"
    return None
