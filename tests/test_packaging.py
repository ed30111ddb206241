"""The product as users install it: in a fresh environment, away from the checkout."""

import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support import needs
from tests.support.bench_station import await_charging
from tests.support.server import Demo

CHECKOUT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def assert_the_demo_runs(folder, python):
    where = run(python, "-c", "import chargedeck; print(chargedeck.__file__)", cwd=folder)
    assert Path(where.strip()).is_relative_to(folder)
    demo = Demo(folder / "demo")
    demo.program = [python.with_name("chargedeck")]
    with demo:
        for station_id in ("li-ion-4s", "lfp-8s", "single-18650"):
            await_charging(demo, station_id)
        page = httpx.get(demo.url, trust_env=False).text
        script = page.split('src="')[1].split('"')[0]
        assert "javascript" in demo.api.get(demo.url + script).headers["content-type"]


@pytest.mark.timeout(800)
def test_the_demo_runs_from_a_git_url_and_from_a_wheel(tmp_path):
    needs.program("git")
    if not (CHECKOUT / ".git").exists():
        needs.missing("the source is not a git checkout")
    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", python.parents[1], cwd=tmp_path)
    install = (sys.executable, "-m", "pip", "--python", python, "install", "--no-compile")
    pinned = ("--constraint", CHECKOUT / "constraints.txt")
    run(*install, *pinned, f"git+{CHECKOUT.as_uri()}", cwd=tmp_path)
    assert_the_demo_runs(tmp_path, python)

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, cwd=CHECKOUT)
    [wheel] = tmp_path.glob("*.whl")
    run(*install, "--force-reinstall", "--no-deps", wheel, cwd=tmp_path)
    assert_the_demo_runs(tmp_path, python)
