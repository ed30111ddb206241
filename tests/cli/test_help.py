import pytest
from typer.testing import CliRunner

from chargedeck.cli.main import COMMANDS, build_app


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(name):
    result = CliRunner().invoke(build_app([name]), [name, "--help"], env={"COLUMNS": "200"})
    assert result.exit_code == 0
    assert "Example" in result.output
    assert f"chargedeck {name}" in result.output
