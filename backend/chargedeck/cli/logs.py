"""Going through a log for a command, with progress and warnings on standard error."""

from collections.abc import Callable, Iterator
from pathlib import Path

import typer

from chargedeck.battery.columns import Columns
from chargedeck.cli.progress import progress_bar
from chargedeck.exchange.exporting.source import memory_source
from chargedeck.exchange.importing.log import Log, LogMapping
from chargedeck.exchange.importing.reader import read_log


def read_log_aloud(path: Path, mapping: LogMapping | None = None) -> Log:
    with progress_bar("Reading") as progress:
        log = read_log(path, mapping, progress)
    for warning in log.warnings:
        typer.echo(f"warning: {path.name}: {warning}", err=True)
    return log


def chunks_aloud(columns: Columns, progress: Callable[[float], None]) -> Iterator[Columns]:
    done = 0
    for chunk in memory_source(columns).chunks():
        yield chunk
        done += len(chunk["time_s"])
        progress(done / len(columns["time_s"]))
