"""The units for a Pi: systemd's own check, and their commands as processes."""

import re
import subprocess
import sys
from pathlib import Path

import httpx

from tests.deploy.compose import ROOT, Command
from tests.support.bench_station import simulated
from tests.support.needs import program
from tests.support.waiting import wait_for

UNITS = ("chargedeck.service", "chargedeck-bridge.service")
STATION = "single-18650"


def installed(unit, folder):
    """Its text, with this environment for /opt/chargedeck and `folder` for /var/lib."""
    text = (ROOT / "deploy" / unit).read_text().replace("/var/lib", str(folder))
    return text.replace("/opt/chargedeck/bin", str(Path(sys.executable).parent))


def service(unit, folder, **overrides):
    """`overrides` stand for its EnvironmentFile."""
    text = installed(unit, folder)
    state = folder / re.search(r"^StateDirectory=(.*)$", text, re.M)[1]
    env = dict(re.findall(r"^Environment=(\w+)=(.*)$", text, re.M)) | overrides
    return Command(state / "log", re.search(r"^ExecStart=(.*)$", text, re.M)[1].split(), env)


def test_systemd_finds_no_fault(tmp_path):
    for unit in UNITS:
        (tmp_path / unit).write_text(installed(unit, tmp_path))
    command = [program("systemd-analyze"), "verify", *(tmp_path / unit for unit in UNITS)]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert [line for line in result.stderr.splitlines() if "chargedeck" in line] == []
    assert result.returncode == 0, result.stderr


def test_their_commands_work_and_write_only_where_they_may(tmp_path):
    settings = {"HOST": "127.0.0.1", "PORT": "0", "ADMIN_TOKEN": "for-this-test"}
    server = service(UNITS[0], tmp_path, **{f"CHARGEDECK_{k}": v for k, v in settings.items()})
    bridge = service(UNITS[1], tmp_path)
    with server, simulated(bridge.log_path.parent, STATION, speed=8) as (simulation, file):
        url = server.await_output(r"Chargedeck is at (\S+)\s")[1]
        file.write_text(simulation.bridge_file(url, settings["ADMIN_TOKEN"]))
        headers = {"Authorization": f"Bearer {settings['ADMIN_TOKEN']}"}
        with bridge, httpx.Client(headers=headers, timeout=90, trust_env=False) as api:
            station = f"{url}/api/v1/stations/{STATION}"
            wait_for(lambda: api.get(station).json().get("sample"), "a sample", timeout_s=120)
            assert bridge.stop() == 0
    assert (tmp_path / "chargedeck" / "chargedeck.db").is_file()
    assert any((tmp_path / "chargedeck-bridge" / "spool").iterdir())
