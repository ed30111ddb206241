"""`chargedeck compare-balancers`"""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from chargedeck.errors import InvalidInputError, UnavailableError

if TYPE_CHECKING:
    from chargedeck.battery.hardware.comparison import Comparison, ComparisonOptions

_TIMEOUT_S = 120


def command(
    voltages: Annotated[
        str | None, typer.Option(help="Each cell's rested voltage, such as 3.95,3.80,3.72.")
    ] = None,
    soc_percent: Annotated[
        str | None, typer.Option(help="Or each cell's state of charge, such as 80,65,55.")
    ] = None,
    station: Annotated[
        str | None, typer.Option(help="Or the id of a station, to use its live pack.")
    ] = None,
    cell: Annotated[
        str, typer.Option(metavar="CELL.json|ID", help="The cell's profile.")
    ] = "generic-li-ion",
    capacity_ah: Annotated[
        float | None, typer.Option(help="One cell's capacity; a generic profile needs it.")
    ] = None,
    parallel: Annotated[int, typer.Option(min=1, max=1000, help="Cells in each group.")] = 1,
    server: Annotated[str, typer.Option(help="The station's server.")] = "http://127.0.0.1:8000",
    token: Annotated[
        str | None, typer.Option(envvar="CHARGEDECK_TOKEN", help="A token for that server.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a target or a part: target_spread_v, target_spread_percent, time_limit_s,"
            " bleed_resistance_ohm, capacitance_f, inductance_h, peak_current_a, frequency_hz,"
            " loop_resistance_ohm or dead_time_s.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all results as JSON.")] = False,
) -> None:
    """Simulate six balancer topologies on one pack, and size their inductors.

    Example: chargedeck compare-balancers --voltages 3.95,3.80,3.72,3.85 --capacity-ah 2.5
    """
    from chargedeck.battery.cells.library import make_pack
    from chargedeck.battery.hardware.comparison import compare_balancers, starting_soc
    from chargedeck.cli.cells import load_cell

    if [voltages, soc_percent, station].count(None) != 2:
        raise InvalidInputError("give one of --voltages, --soc-percent and --station")
    options = _options(settings or [])
    if station is not None:
        comparison = _ask_server(server, token, station, options)
    else:
        voltages_v, percents = _numbers(voltages), _numbers(soc_percent)
        pack = make_pack(load_cell(cell), len(voltages_v or percents or ()), parallel, capacity_ah)
        comparison = compare_balancers(pack, starting_soc(pack, voltages_v, percents), options)
    if as_json:
        typer.echo(comparison.model_dump_json())
    else:
        _print(comparison)


def _numbers(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InvalidInputError(f"expected numbers separated by commas, not {text!r}") from None


def _options(settings: list[str]) -> "ComparisonOptions":
    from pydantic import ValidationError

    from chargedeck.battery.hardware.comparison import ComparisonOptions

    try:
        return ComparisonOptions.model_validate(dict(s.partition("=")[::2] for s in settings))
    except ValidationError as error:
        first = error.errors()[0]
        reason = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            reason = f"choose from {', '.join(ComparisonOptions.model_fields)}"
        raise InvalidInputError(
            " ".join(["--set", *map(str, first["loc"])]) + f": {reason}"
        ) from None


def _ask_server(
    server: str, token: str | None, station: str, options: "ComparisonOptions"
) -> "Comparison":
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.parse import quote
    from urllib.request import Request, urlopen

    from chargedeck.battery.hardware.comparison import Comparison

    if not server.startswith(("http://", "https://")):
        raise InvalidInputError("--server is the dashboard's address: http://... or https://...")
    if token and not (token.isascii() and token.isprintable()):
        raise InvalidInputError("the token has a character that no token has; copy it again")
    try:
        request = Request(
            f"{server.rstrip('/')}/api/v1/stations/{quote(station, safe='')}/balancer-comparison",
            json.dumps({"options": options.model_dump()}).encode(),
            {"Content-Type": "application/json"},
        )
        if token:
            request.add_unredirected_header("Authorization", f"Bearer {token}")
        with urlopen(request, timeout=_TIMEOUT_S) as response:
            return Comparison.model_validate_json(response.read())
    except HTTPError as error:
        with error:
            raise InvalidInputError(f"the server refused: {_detail(error.read(), error)}") from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        raise UnavailableError(f"cannot reach {server} ({reason}); check --server") from None
    except ValueError:
        raise UnavailableError(f"{server} is not a Chargedeck server; check --server") from None


def _detail(body: bytes, error: Exception) -> str:
    try:
        return str(json.loads(body)["detail"])
    except (ValueError, KeyError, TypeError):
        return str(error)


def _duration(seconds: float) -> str:
    for unit, size_s in (("d", 86400.0), ("h", 3600.0), ("min", 60.0)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.1f} s"


def _prefixed(value: float, unit: str) -> str:
    for prefix, size in (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12)):
        if abs(value) >= 0.9995 * size:
            scaled = value / size
            return f"{scaled:{'.3g' if abs(scaled) < 999 else '.0f'}} {prefix}{unit}"
    return f"0 {unit}"


def _print(comparison: "Comparison") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    def table(title: str, *headers: str) -> Table:
        columns = (Column(header, justify="right") for header in headers)
        return Table("Topology", *columns, title=title, box=box.SIMPLE_HEAD, pad_edge=False)

    spread_v = max(comparison.cell_voltages_v) - min(comparison.cell_voltages_v)
    results = table(
        f"Simulated at rest: {len(comparison.cell_voltages_v)} cells from"
        f" {_prefixed(spread_v, 'V')} apart",
        *("Outcome", "Time", "Lost", "Spread", "Switches"),
    )
    parts = table("Inductor designs", "Inductors", "Duty", "Peak", "Average", "Snubber")
    for result in comparison.results:
        results.add_row(
            result.topology,
            result.outcome,
            _duration(result.duration_s),
            _prefixed(result.energy_lost_wh, "Wh"),
            _prefixed(result.final_spread_v, "V"),
            str(result.switch_count),
        )
        if sized := result.sizing:
            parts.add_row(
                result.topology,
                f"{sized.inductor_count} × {_prefixed(sized.inductance_h, 'H')}",
                f"{sized.duty:.3f}",
                _prefixed(sized.peak_current_a, "A"),
                _prefixed(sized.average_current_a, "A"),
                _prefixed(sized.snubber_capacitance_f, "F"),
            )
    Console().print(results, parts)
