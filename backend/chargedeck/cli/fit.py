"""`chargedeck fit`: a cell profile from logs of the cell."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from chargedeck.errors import InvalidInputError


def command(
    chemistry: Annotated[
        Literal["li-ion", "lfp", "nimh", "lead-acid"], typer.Option(help="Sets the safe limits.")
    ],
    ocv: Annotated[
        Path, typer.Option(help="A slow discharge from full to empty, best with the charge after.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The profile to write, as JSON.")],
    dynamic: Annotated[
        list[Path] | None,
        typer.Option(help="Pulses or a drive cycle, from full. Repeat it for other temperatures."),
    ] = None,
    model: Annotated[
        Literal["thevenin", "resistance", "shepherd"], typer.Option(help="The kind of model.")
    ] = "thevenin",
    name: Annotated[
        str | None, typer.Option(help="The cell's name; by default the file's.")
    ] = None,
    source: Annotated[str | None, typer.Option(help="Origin and credit, kept in the file.")] = None,
    rated_capacity_ah: Annotated[
        float | None, typer.Option(help="One cell's capacity by its label.")
    ] = None,
    series: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Cells in series, if the logs are a pack's.")
    ] = None,
    parallel: Annotated[int, typer.Option(min=1, max=1000, help="Cells in parallel.")] = 1,
    report: Annotated[
        Path | None, typer.Option(help="A web page of measured against modelled voltage.")
    ] = None,
) -> None:
    """Fit a cell profile to logs.

    Each log must start from a full cell.

    \b
    Example:
      chargedeck fit --chemistry li-ion --ocv slow.csv --dynamic pulses.csv \\
        -o my-cell.json
    """
    from chargedeck.battery.columns import cell_voltage_names
    from chargedeck.battery.fitting.fit import FitPlan, fit_profile
    from chargedeck.battery.fitting.logs import FitLog
    from chargedeck.cli.logs import read_log_aloud
    from chargedeck.cli.outputs import check_output, write_output
    from chargedeck.cli.progress import progress_bar

    paths = [ocv, *(dynamic or [])]
    for target in filter(None, (output, report)):
        check_output(target, paths)
    if report and report.resolve() == output.resolve():
        raise InvalidInputError("--report would overwrite the profile; name it such as fit.html")
    if rated_capacity_ah is not None and not 1e-4 <= rated_capacity_ah <= 1e5:
        raise InvalidInputError("--rated-capacity-ah must be between 0.0001 and 100000")
    logs = []
    for path in paths:
        columns = read_log_aloud(path).columns
        cells = series or len(cell_voltage_names(columns)) or 1
        logs.append(FitLog(path.name, columns, cells, parallel))
    plan = FitPlan(
        id="-".join(re.findall(r"[a-z0-9]+", output.stem.lower()))[:64] or "cell",
        name=name or output.stem,
        chemistry=chemistry,
        model=model,
        source=source or f"Fitted to {', '.join(path.name for path in paths)}."[:2000],
        rated_capacity_ah=rated_capacity_ah,
    )
    with progress_bar("Fitting") as progress:
        result = fit_profile(plan, logs[0], logs[1:], lambda fraction, _: progress(fraction))
    profile = result.profile
    write_output(output, [profile.to_json().encode()])
    if report:
        from chargedeck.exchange.fit_report import fit_report

        write_output(report, [fit_report(result).encode()])

    typer.echo(
        f"{profile.name}: {profile.capacity_ah:.4g} Ah, {1000 * profile.resistance_ohm():.3g} mΩ "
        f"at half charge and 25 °C, written to {output}"
    )
    width = max(len(each.name) for each in result.comparisons)
    typer.echo(f"{'voltage error, mV':<{width + 2}}  {'median':>7} {'RMS':>7} {'worst':>7}")
    for each in result.comparisons:
        errors = f"{each.median_error_mv:7.1f} {each.rmse_mv:7.1f} {each.max_error_mv:7.1f}"
        assumed_c = each.assumed_temperature_c
        assumed = "" if assumed_c is None else f"  taken as {assumed_c:.0f} °C"
        typer.echo(f"  {each.name:<{max(width, 15)}}  {errors}{assumed}")
    for note in result.notes:
        typer.echo(note)
    typer.echo("Its limits are the chemistry's cautious ones: check them against the datasheet.")
