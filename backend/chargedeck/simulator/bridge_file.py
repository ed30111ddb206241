"""Writes the bridge's file for virtual boards."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from chargedeck.errors import InvalidInputError

Table = Mapping[str, Any]

DEFAULT_SERVER = "ws://127.0.0.1:8000"
MAX_SPEED = 1000.0
HEADING = "# Simulated boards. Their ports last as long as the simulation runs."


def check_speed(speed: float) -> None:
    if not 0.1 <= speed <= MAX_SPEED:
        raise InvalidInputError(f"the speed must be from 0.1 to {MAX_SPEED:g}, not {speed:g}")


def render(stations: Iterable[Table], server: str, token: str | None, data_dir: str) -> str:
    """A station's nested mappings become tables, and its `device` list an array of tables."""
    lines = [HEADING]
    lines += _pairs({"server": server, "token": token, "data_dir": data_dir})
    for station in stations:
        tables = {key: value for key, value in station.items() if isinstance(value, Mapping)}
        plain = {key: value for key, value in station.items() if key not in {*tables, "device"}}
        lines += ["", "[[station]]", *_pairs(plain)]
        for key, table in tables.items():
            lines += ["", f"[station.{key}]", *_pairs(table)]
        for device in station["device"]:
            lines += ["", "[[station.device]]", *_pairs(device)]
    return "\n".join(lines) + "\n"


def _pairs(table: Table) -> Iterator[str]:
    return (f"{key} = {_value(value)}" for key, value in table.items() if value is not None)


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(str(k))} = {_value(v)}" for k, v in value.items()) + " }"
    # JSON's strings, numbers, booleans and lists are TOML's too.
    return json.dumps(value, ensure_ascii=False)
