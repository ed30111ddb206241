"""The questions with which `chargedeck probe` writes the bridge's file."""

import math
import os
import re
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import typer

from chargedeck_bridge.config import DEFAULT_SERVER, load_config, server_url
from chargedeck_bridge.drafting import save, toml_table
from chargedeck_bridge.drivers.detection import Finding
from chargedeck_bridge.errors import ConfigError
from chargedeck_bridge.model import MAX_CELLS
from chargedeck_bridge.port_list import stable_path
from chargedeck_bridge.tables import read_text
from chargedeck_bridge.wire import STATION_ID_PATTERN

T = TypeVar("T")

_WATCH_ONLY = "none"
_CHEMISTRY_NAMES = {
    "liion": "li-ion",
    "lipo": "li-ion",
    "lfp": "lfp",
    "lifepo4": "lfp",
    "nimh": "nimh",
    "leadacid": "lead-acid",
    _WATCH_ONLY: _WATCH_ONLY,
}
_MAX_CURRENT_A = 2000


def offer_file(port: str, finding: Finding, path: Path) -> None:
    candidate = finding.candidate
    keys = {"driver": candidate.driver, "port": stable_path(port), "baud": candidate.baud}
    # Even the default address is written, since devices share a port only by their addresses.
    device = toml_table("[[station.device]]", {**keys, "address": finding.address})
    if path.exists() and (reason := _reason_to_leave(path, port, finding)):
        typer.echo(f"\nNothing was written: {reason}")
        return
    try:
        text = _extended(path, finding) if path.exists() else _begun(path, finding)
    except typer.Abort:
        typer.echo(f"\nNothing was written. This device's table for the bridge's file:\n{device}")
        return
    save(path, text + device)
    typer.echo(f"\nWrote {path}. To add a BMS or charger on the same battery, probe its port too.")
    name = shlex.quote(str(path))
    typer.echo(f"Then, with the server on this machine:  chargedeck serve --bridge {name}")
    typer.echo(f"or, with a server elsewhere:            chargedeck bridge {name}")


def _reason_to_leave(path: Path, port: str, finding: Finding) -> str | None:
    from chargedeck.simulator.bridge_file import HEADING

    # A real board must not get a simulation's limits and clock, nor be overwritten with them.
    if read_text(path).startswith(HEADING):
        raise ConfigError(f"{path} is a simulation's file: delete it, or name another with -o")
    for station in load_config(path).stations:
        for device in station.devices:
            same_port = os.path.realpath(device.port) == os.path.realpath(port)
            same_address = device.options.get("address") == finding.address
            if same_port and same_address and device.driver.name == finding.candidate.driver:
                return f'{path} already has this board, on "{station.id}".'
    return None


def _begun(path: Path, finding: Finding) -> str:
    typer.echo(f"\nA few questions to write {path}; Ctrl-C leaves without writing.")
    server = _ask("Server", _server, DEFAULT_SERVER)
    token = _ask("Bridge token (none is needed with serve --bridge)", _token, "", secret=True)
    top = toml_table("", {"server": server, "token": token or None, "data_dir": "spool"})
    return top + toml_table("[[station]]", {"id": "bench-1"}) + _limits(finding)


def _extended(path: Path, finding: Finding) -> str:
    stations = load_config(path).stations
    last, text = stations[-1], read_text(path).rstrip("\n") + "\n"
    if typer.confirm(f'\n{path} exists. Is this board on the battery of "{last.id}"?', True):
        return text if last.limits else text + _limits(finding, with_hint=last.battery is None)

    def new_name(answer: str) -> str:
        if not re.fullmatch(STATION_ID_PATTERN, answer) or answer in [s.id for s in stations]:
            raise ValueError("use a new name of letters, digits, dots and dashes")
        return answer

    name = _ask("Name of the new station", new_name, f"bench-{len(stations) + 1}")
    return text + toml_table("[[station]]", {"id": name}) + _limits(finding)


def _limits(finding: Finding, with_hint: bool = True) -> str:
    """From the battery alone: what a supply can deliver says nothing about what is safe."""
    from chargedeck.battery.cells.generic import GENERIC

    profiles = {str(chemistry): profile for chemistry, profile in GENERIC.items()}
    charger = finding.info is not None and finding.info.capabilities.charger
    question = f"Chemistry ({', '.join(profiles)}, or {_WATCH_ONLY} to only watch)"
    chemistry = _ask(question, _chemistry, None if charger else _WATCH_ONLY)
    if chemistry == _WATCH_ONLY:
        return ""
    counted = len(finding.reading.cell_voltages_v or ())
    series = _ask("Cells in series", _series, str(counted) if counted else None)
    current_a = _ask("Highest charge current that the battery may get, in A", _current, None)
    profile = profiles[chemistry]
    cell = profile.limits
    max_voltage_v = round(cell.max_voltage_v * series, 3)
    measured_v = None if finding.reading.output_on else finding.reading.voltage_v
    if measured_v and not cell.floor_voltage_v * series <= measured_v <= max_voltage_v:
        typer.echo(
            f"warning: the board reads {measured_v:g} V, which does not fit {series} {chemistry} "
            "cells in series; check both before charging"
        )
    limits = {
        "max_voltage_v": max_voltage_v,
        "max_current_a": current_a,
        "max_cell_voltage_v": cell.max_voltage_v,
        "min_cell_voltage_v": cell.floor_voltage_v,
        "max_temperature_c": cell.max_charge_temperature_c,
        "min_temperature_c": cell.min_charge_temperature_c,
    }
    typer.echo(
        f"The bridge will charge at up to {max_voltage_v:g} V and {current_a:g} A, with each cell"
        f" from {cell.floor_voltage_v:g} to {cell.max_voltage_v:g} V,\nat"
        f" {cell.min_charge_temperature_c:g} to {cell.max_charge_temperature_c:g} °C. Check these"
        " against the datasheet; they are under [station.limits]."
    )
    hint = toml_table("[station.battery]", {"cell": profile.id, "series": series})
    return toml_table("[station.limits]", limits) + (hint if with_hint else "")


def _ask(question: str, parse: Callable[[str], T], default: str | None, secret: bool = False) -> T:
    while True:
        hidden = secret and sys.stdin.isatty()
        answer = typer.prompt(
            question, default or "", hide_input=hidden, show_default=bool(default)
        )
        try:
            return parse(answer.strip())
        except (ValueError, ConfigError) as error:
            typer.echo(f"  {error}")


def _server(answer: str) -> str:
    address = answer if "://" in answer else f"ws://{answer}"
    server_url(address)
    return address


def _token(answer: str) -> str:
    if not re.fullmatch(r"[!-~]*", answer):
        raise ValueError("a token has no spaces or accents; copy it again")
    return answer


def _chemistry(answer: str) -> str:
    if found := _CHEMISTRY_NAMES.get(re.sub(r"[ _-]", "", answer.lower())):
        return found
    raise ValueError(f"choose from {', '.join(dict.fromkeys(_CHEMISTRY_NAMES.values()))}")


def _series(answer: str) -> int:
    digits = answer.lower().removesuffix("s")
    if not (digits.isdecimal() and 1 <= int(digits) <= MAX_CELLS):
        raise ValueError(f"give a whole number from 1 to {MAX_CELLS}")
    return int(digits)


def _current(answer: str) -> float:
    try:
        current_a = float(answer.lower().removesuffix("a").replace(",", "."))
    except ValueError:
        current_a = math.nan
    if not 0.001 <= current_a <= _MAX_CURRENT_A:
        raise ValueError(f"give amperes from 0.001 to {_MAX_CURRENT_A}, such as 1.5")
    return current_a
