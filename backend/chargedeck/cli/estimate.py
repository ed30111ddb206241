"""`chargedeck estimate`: the state of charge along a log."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from chargedeck.battery.estimators.types import EstimatorName


def command(
    log: Annotated[Path, typer.Argument(help="Any log with time, voltage and current.")],
    cell: Annotated[
        str, typer.Option(metavar="CELL.json|ID", help="A profile's file, or a built-in id.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV to write.")],
    estimator: Annotated[EstimatorName, typer.Option(help="Which one to run.")] = "kalman",
    initial_soc_percent: Annotated[
        float | None, typer.Option(help="A guess, which may be far off.")
    ] = None,
    capacity_ah: Annotated[
        float | None, typer.Option(help="One cell's capacity; a generic profile needs it.")
    ] = None,
    series: Annotated[
        int | None,
        typer.Option(min=1, max=1000, help="Cells in series; by default the log's cells, or 1."),
    ] = None,
    parallel: Annotated[int, typer.Option(min=1, max=1000, help="Cells in parallel.")] = 1,
) -> None:
    """Estimate the state of charge along a log.

    Each row gets what a live station would have shown.

    \b
    Example:
      chargedeck estimate drive.csv --cell generic-li-ion --capacity-ah 2.9 \\
        -o soc.csv
    """
    from chargedeck.battery.cells.library import make_pack
    from chargedeck.battery.columns import Columns, cell_voltage_names
    from chargedeck.battery.estimators.offline import (
        BALANCING_WARNING,
        check_log_suits,
        estimate_columns,
        shows_balancing,
    )
    from chargedeck.battery.estimators.pack import PackEstimator
    from chargedeck.cli.cells import load_cell
    from chargedeck.cli.logs import chunks_aloud, read_log_aloud
    from chargedeck.cli.outputs import check_output, write_output
    from chargedeck.cli.progress import progress_bar
    from chargedeck.exchange.exporting.delimited import write_csv
    from chargedeck.exchange.exporting.source import Source

    check_output(output, [log, Path(cell)])
    profile = load_cell(cell)
    columns = read_log_aloud(log).columns
    pack = make_pack(
        profile, series or len(cell_voltage_names(columns)) or 1, parallel, capacity_ah
    )
    check_log_suits(columns, pack)
    if shows_balancing(columns):
        typer.echo(f"warning: {log.name}: {BALANCING_WARNING}", err=True)
    running = PackEstimator(pack, estimator, (), initial_soc_percent)
    rows = len(columns["time_s"])
    names = list(estimate_columns(running, {name: values[:0] for name, values in columns.items()}))

    with progress_bar("Estimating") as progress:

        def chunks() -> Iterator[Columns]:
            for chunk in chunks_aloud(columns, progress):
                yield estimate_columns(running, chunk)

        write_output(output, write_csv(Source(names, chunks)))
    last = running.estimate()
    ending = "" if last.soc_percent is None else f", ending at {last.soc_percent:.1f}"
    if last.soc_std_percent is not None:
        ending += f" ± {2 * last.soc_std_percent:.1f}"
    typer.echo(f"{rows:,} rows{ending and ending + ' %'}, written to {output}", err=True)
