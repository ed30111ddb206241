"""The commands that the help and the manual show are ones that the program takes."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from chargedeck.cli.main import COMMANDS, build_app
from tests.cli.running import run

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def shown_in(text):
    """The arguments of each line that begins with the program's name."""
    lines = re.findall(r"^ *chargedeck (.*)", text.replace("\\\n", " "), re.M)
    return [shlex.split(re.split(r" [>|&]", line)[0], comments=True) for line in lines]


def parse(arguments):
    group = typer.main.get_command(build_app(arguments))
    group.commands[arguments[0]].make_context(arguments[0], arguments[1:])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help_with_an_example(name):
    result = run(name, "--help")
    assert result.exit_code == 0
    examples = shown_in(result.stdout.partition("Example")[2])
    assert examples[0][0] == name
    for example in examples:
        parse(example)


def test_the_list_of_commands_cuts_no_sentence_short():
    assert "..." not in run("--help").stdout.partition("Commands:")[2]


def test_the_manuals_commands_are_understood():
    shown = [arguments for page in PAGES for arguments in shown_in(page.read_text("utf-8"))]
    assert len(shown) > 15
    for arguments in shown:
        parse(arguments)
