"""How the command ends, whatever it was asked."""

import os
import subprocess
import sys

import pytest

from chargedeck.errors import UnavailableError
from tests.cli.running import run

INTERRUPTED_WHILE_LOADING = """
import sys

class Interrupt:
    def find_spec(self, name, *_):
        if name == "typer":
            raise KeyboardInterrupt

sys.meta_path.insert(0, Interrupt())
from chargedeck.cli.main import main
main()
"""


def python(*arguments, **env):
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | env, capture_output=True, check=False)


def test_ctrl_c_while_it_loads_is_no_traceback():
    result = python("-c", INTERRUPTED_WHILE_LOADING)
    assert (result.returncode, result.stderr) == (130, b"")


def test_a_pipe_that_lacks_a_character_is_no_traceback():
    pack = ("compare-balancers", "--cell", "btl24a360c", "--soc-percent", "90,95")
    result = python("-m", "chargedeck", *pack, PYTHONIOENCODING="cp1251")
    assert (result.returncode, result.stderr) == (0, b"")
    assert b"1 ? " in result.stdout


@pytest.mark.parametrize("command", [("backup", "x"), ("reset-password", "ada")])
def test_a_mistyped_data_folder_is_not_created(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UnavailableError, match="typo"):
        run(*command, "--data-dir", "typo")
    assert list(tmp_path.iterdir()) == []
