"""Commands run in the test's own process."""

from typer.testing import CliRunner

from chargedeck.cli.main import build_app


def run(*arguments, answers=""):
    """The result, with its `stdout` and `stderr`. The command's errors are raised."""
    arguments = [str(argument) for argument in arguments]
    return CliRunner().invoke(build_app(arguments), arguments, answers, catch_exceptions=False)
