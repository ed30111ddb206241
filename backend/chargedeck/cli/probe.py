"""`chargedeck probe`"""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargedeck_bridge.errors import ConfigError, NoReplyError

if TYPE_CHECKING:
    from chargedeck_bridge.drivers.detection import Candidate, Finding

_READING_KEYS = (
    *("voltage_v", "current_a", "cell_voltages_v", "temperatures_c", "soc_percent"),
    *("balancing_cells", "charge_enabled", "discharge_enabled"),
)
_NO_PORTS = (
    "No serial ports were found. Check that the cable carries data and that the adapter's driver\n"
    "is installed; on Ubuntu, the brltty package takes over CH340 adapters."
)
_SILENCE_ADVICE = """Check:
  - that the board is powered and awake, and that its TX goes to RX, with a common ground
  - its baud rate and address, and give them with --driver, --baud and --address
  - that no other program holds the port (a bridge, a serial monitor, ModemManager)
  - your permissions on the port (the dialout group on Linux)
--record FILE keeps the traffic for a bug report."""


def command(
    port: Annotated[
        str | None,
        typer.Argument(
            help="A port, a pyserial URL, or replay://FILE. Without it, list the ports."
        ),
    ] = None,
    driver: Annotated[str | None, typer.Option(help="Try only this protocol, such as jbd.")] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one reading as JSON, and ask nothing.")
    ] = False,
    baud: Annotated[
        int | None, typer.Option(min=50, max=4_000_000, help="Try only this rate.")
    ] = None,
    address: Annotated[
        int | None, typer.Option(min=0, max=255, help="The board's bus address.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the raw traffic for a bug report.")
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The bridge's file to write or add to.")
    ] = Path("bridge.toml"),
) -> None:
    """Find a board, and write the bridge's file.

    It sends only read requests.

    \b
    Examples:
      chargedeck probe
      chargedeck probe /dev/ttyUSB0
    """
    if port is None:
        _list_ports(as_json)
        return
    finding = _search(port, driver, baud, address, record, quiet=as_json)
    if as_json:
        reading = {key: getattr(finding.reading, key) for key in (*_READING_KEYS, "alarms")}
        model = finding.info.model if finding.info else None
        found = {"driver": finding.candidate.driver, "model": model, "baud": finding.candidate.baud}
        typer.echo(json.dumps(found | reading))
        return
    from chargedeck.cli.probe_questions import offer_file
    from chargedeck_bridge.recording import REPLAY_SCHEME

    _show(finding)
    if not port.startswith(REPLAY_SCHEME):
        offer_file(port, finding, output)


def _list_ports(as_json: bool) -> None:
    from chargedeck_bridge.port_list import list_ports

    ports = list_ports()
    if as_json:
        typer.echo(json.dumps([port._asdict() for port in ports]))
    elif not ports:
        typer.echo(_NO_PORTS)
    else:
        for port in ports:
            notes = [port.device if port.device != port.port else "", port.description]
            typer.echo("  ".join([port.port, *filter(None, notes)]))
        typer.echo(f"\nNext: chargedeck probe {ports[0].port}")


def _search(
    port: str,
    driver: str | None,
    baud: int | None,
    address: int | None,
    record: Path | None,
    quiet: bool,
) -> "Finding":
    from rich.console import Console
    from rich.text import Text

    from chargedeck_bridge.drivers.detection import NothingFoundError, detect
    from chargedeck_bridge.drivers.registry import load_driver
    from chargedeck_bridge.recording import Recorder, open_port

    if driver and address is not None and "address" not in load_driver(driver).option_names:
        raise ConfigError(f"a {driver} device has no address; leave out --address")
    first_baud = baud or (load_driver(driver).bauds[0] if driver else 115200)
    console = Console(stderr=True, quiet=quiet)
    with ExitStack() as stack:
        link = open_port(port, first_baud)
        stack.callback(link.close)
        if record:
            recorder = Recorder(record, driver)
            stack.callback(recorder.close)
            link = recorder.wrap(link)
        status = console.status("Listening")
        if console.is_terminal:
            stack.enter_context(status)

        def show_progress(candidate: "Candidate") -> None:
            status.update(Text(f"Trying {_way(candidate)}"))

        options = {} if address is None else {"address": address}
        try:
            return detect(
                link, link.set_baud, driver=driver, baud=baud, options=options, on_try=show_progress
            )
        except NothingFoundError as error:
            raise NoReplyError(f"{port}: {error}. {_advice(error.heard)}") from error


def _advice(heard: bytes) -> str:
    lines = [line.strip() for line in heard.decode("ascii", "replace").splitlines()[1:-1]]
    text = [line for line in lines if line and line.isascii() and line.isprintable()]
    if text and 2 * len(text) > len(list(filter(None, lines))):
        return (
            f"The board prints text, such as:\n  {text[-1][:120]}\n"
            'Use driver = "lines" in the bridge\'s file, and name its columns or fields there.'
        )
    if heard:
        return f"That is usually a wrong baud rate. {_SILENCE_ADVICE}"
    return _SILENCE_ADVICE


def _way(candidate: "Candidate") -> str:
    options = "".join(f", {key} {value}" for key, value in candidate.options.items())
    return f"{candidate.driver} at {candidate.baud} baud{options}"


def _show(finding: "Finding") -> None:
    info, reading = finding.info, finding.reading
    model = "".join(filter(str.isprintable, info.model)) if info else "a board that gave no name"
    typer.echo(f"Found {model}: {_way(finding.candidate)}")
    rows = {
        "Voltage": _figures([reading.voltage_v], "V"),
        "Current": _figures([reading.current_a], "A"),
        "Cells": _figures(reading.cell_voltages_v, "V"),
        "Temperatures": _figures(reading.temperatures_c, "°C"),
        "State of charge": _figures([reading.soc_percent], "%"),
        "Balancing cells": _figures(reading.balancing_cells, ""),
        "Output": _switch(reading.output_on),
        "Charge switch": _switch(reading.charge_enabled),
        "Discharge switch": _switch(reading.discharge_enabled),
        "Alarms": ", ".join(reading.alarms),
    }
    for label, text in rows.items():
        if text:
            typer.echo(f"  {label:18}{text}")


def _figures(values: Sequence[float | None] | None, unit: str) -> str:
    if not values or all(value is None for value in values):
        return ""
    return " ".join([*("?" if value is None else f"{value:g}" for value in values), unit]).strip()


def _switch(on: bool | None) -> str:
    return {True: "on", False: "off", None: ""}[on]
