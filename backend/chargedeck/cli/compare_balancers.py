"""`chargedeck compare-balancers`"""

from typing import TYPE_CHECKING, Annotated

import typer

from chargedeck.errors import InvalidInputError

if TYPE_CHECKING:
    from chargedeck.battery.hardware.comparison import ComparisonOptions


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
    """Simulate six balancer topologies on one pack.

    It also sizes their inductors.

    \b
    Example:
      chargedeck compare-balancers --voltages 3.95,3.80,3.72 --capacity-ah 2.5
    """
    from chargedeck.battery.cells.library import make_pack
    from chargedeck.battery.hardware.comparison import compare_balancers, starting_soc
    from chargedeck.cli.balancer_tables import print_tables
    from chargedeck.cli.balancers_of_station import ask_server
    from chargedeck.cli.cells import load_cell

    if [voltages, soc_percent, station].count(None) != 2:
        raise InvalidInputError("give one of --voltages, --soc-percent and --station")
    options = _options(settings or [])
    if station is not None:
        comparison = ask_server(server, token, station, options)
    else:
        voltages_v, percents = _numbers(voltages), _numbers(soc_percent)
        pack = make_pack(load_cell(cell), len(voltages_v or percents or ()), parallel, capacity_ah)
        comparison = compare_balancers(pack, starting_soc(pack, voltages_v, percents), options)
    if as_json:
        typer.echo(comparison.model_dump_json())
    else:
        print_tables(comparison)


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
