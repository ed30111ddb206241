"""`chargedeck convert`: any log as a plain table."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from chargedeck.cli.outputs import check_output, write_output
from chargedeck.errors import InvalidInputError
from chargedeck.exchange.importing.log import ColumnChoice, DateOrder, Decimal, LogMapping, Sign


def _choice(text: str) -> tuple[str, ColumnChoice | None]:
    quantity, equals, place = text.partition("=")
    if not equals:
        raise InvalidInputError(f"--column {text}: write QUANTITY=COLUMN:UNIT, as in voltage=1:mV")
    column, _, unit = place.partition(":")
    return quantity.strip(), ColumnChoice(column=column, unit=unit or None) if column else None


def command(
    log: Annotated[Path, typer.Argument(help="A cycler's export, or any table of readings.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The CSV to write; .bdf.csv gives BDF.")
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUANTITY=COLUMN:UNIT",
            help="Map a column, by header or by number from 1: voltage=2:mV. Repeat it as needed.",
        ),
    ] = None,
    sign: Annotated[Sign | None, typer.Option(help="How the current shows its direction.")] = None,
    interval_s: Annotated[
        float | None, typer.Option(help="Seconds between rows, for a log with no time.")
    ] = None,
    decimal: Annotated[Decimal | None, typer.Option(help="The log's decimal mark.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="How to read 01/02/2026.")] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of dates that name none, such as Europe/Madrid.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet to read.")] = None,
) -> None:
    """Convert a log to plain CSV.

    The result is in volts, amperes and seconds, positive when charging. The second example
    reads a log that has no header.

    \b
    Examples:
      chargedeck convert cycler.xlsx -o cell.csv
      chargedeck convert monitor.log -o cell.csv --interval-s 60 \\
        --column voltage=1:mV --column current=2:mA --sign discharge-positive
    """
    from chargedeck.cli.logs import chunks_aloud, read_log_aloud
    from chargedeck.cli.progress import progress_bar
    from chargedeck.exchange.exporting.delimited import write_bdf, write_csv
    from chargedeck.exchange.exporting.source import Source, memory_source
    from chargedeck.exchange.importing.values import describe

    try:
        mapping = LogMapping(
            columns=dict(map(_choice, column or [])),
            sign=sign,
            interval_s=interval_s,
            decimal=decimal,
            date_order=date_order,
            timezone=timezone,
            sheet=sheet,
        )
    except ValidationError as error:
        fault = error.errors()[0]
        option = str(fault["loc"][0]).replace("_", "-")
        raise InvalidInputError(f"--{option}: {fault['msg'].lower()}") from error
    if output.suffix.lower() in (".xlsx", ".xls", ".json", ".parquet", ".html"):
        raise InvalidInputError(f"convert writes CSV, so {output.name} should end in .csv")
    check_output(output, [log])
    try:
        result = read_log_aloud(log, mapping)
    except InvalidInputError as error:
        if "missing" in error.details:
            raise InvalidInputError(f"{error} (--column, --interval-s; see --help)") from error
        raise
    write = write_bdf if output.name.lower().endswith((".bdf.csv", ".bdf")) else write_csv
    names = memory_source(result.columns).names
    with progress_bar("Writing") as progress:
        write_output(output, write(Source(names, lambda: chunks_aloud(result.columns, progress))))
    rows = len(result.columns["time_s"])
    typer.echo(f"{result.format}: {rows:,} rows, {result.sign}, written to {output}", err=True)
    for found in result.found:
        unit = f" in {found.unit}" if found.unit else ""
        typer.echo(f"  {found.quantity:<16} {describe(found)}{unit}", err=True)
