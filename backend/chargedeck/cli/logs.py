"""Reading a log for a command, with progress and warnings on standard error."""

from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from chargedeck.exchange.importing.log import Log, LogMapping
from chargedeck.exchange.importing.reader import read_log


def read_log_aloud(path: Path, mapping: LogMapping | None = None) -> Log:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=1)
        log = read_log(path, mapping, lambda fraction: bar.update(task, completed=fraction))
    for warning in log.warnings:
        console.print(f"warning: {path.name}: {warning}")
    return log
