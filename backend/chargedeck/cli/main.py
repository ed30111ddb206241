"""The `chargedeck` command. A subcommand's module loads only when it is used, so that a bridge
does not carry the server's libraries in memory.
"""

import sys
from importlib import import_module

import typer

from chargedeck.errors import ChargedeckError, InvalidInputError
from chargedeck_bridge.errors import BridgeError, ConfigError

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


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"chargedeck {import_module('importlib.metadata').version('chargedeck')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Supervise, record and study battery charges. Start with: chargedeck demo"""


def build_app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS
    for name in names:
        app.command(name)(import_module(f"chargedeck.cli.{name.replace('-', '_')}").command)
    return app


def main() -> None:
    try:
        build_app(sys.argv[1:])(prog_name="chargedeck")
    except (ChargedeckError, BridgeError) as error:
        print(f"error: {error}", file=sys.stderr)
        bad_input = isinstance(error, InvalidInputError | ConfigError)
        sys.exit(EXIT_BAD_INPUT if bad_input else EXIT_FAILED)
