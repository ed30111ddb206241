"""The `chargedeck` command. A subcommand's module loads only when it is used, so that a bridge
does not carry the server's libraries in memory.
"""

import io
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from chargedeck.errors import ChargedeckError, InvalidInputError
from chargedeck_bridge.errors import BridgeError, ConfigError

if TYPE_CHECKING:
    import typer

# Each names a module of this package that has a function `command`.
COMMANDS = (
    "demo",
    "serve",
    "bridge",
    "probe",
    "simulate",
    "convert",
    "fit",
    "estimate",
    "compare-balancers",
    "backup",
    "restore",
    "move",
    "reset-password",
)
EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
_EXIT_CODES = (
    f"Exit codes: 0 done, {EXIT_FAILED} failed, {EXIT_BAD_INPUT} wrong input, {EXIT_INTERRUPTED}"
    " interrupted. A command that runs until Ctrl-C then ends with 0."
)


def build_app(arguments: list[str]) -> "typer.Typer":
    # Imported here, so that `main` catches a Ctrl-C while it loads.
    import typer

    def show_version(wanted: bool) -> None:
        if wanted:
            typer.echo(f"chargedeck {import_module('importlib.metadata').version('chargedeck')}")
            raise typer.Exit

    def root(
        version: bool = typer.Option(
            False, "--version", callback=show_version, is_eager=True, help="Print the version."
        ),
    ) -> None:
        """Supervise, record and study battery charges. Start with: chargedeck demo"""

    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        # Rich's boxes wrap the examples, and show flags as if they took a value.
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"]},
        epilog=_EXIT_CODES,
    )
    app.callback()(root)
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS
    for name in names:
        app.command(name)(import_module(f"chargedeck.cli.{name.replace('-', '_')}").command)
    return app


def main() -> None:
    # A pipe on Windows has no Ω, for one.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        build_app(sys.argv[1:])(prog_name="chargedeck")
    except (ChargedeckError, BridgeError) as error:
        print(f"error: {error}", file=sys.stderr)
        bad_input = isinstance(error, InvalidInputError | ConfigError)
        sys.exit(EXIT_BAD_INPUT if bad_input else EXIT_FAILED)
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
