import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.bench_station import bridge_process, simulated

SCRIPT = Path(__file__).parents[2] / "examples" / "charge.py"
STATION = "single-18650"


def is_charging(view):
    return view["state"] == "running" and (view["sample"]["current_a"] or 0) > 0.2


def test_the_example_charges_and_loads_the_history(server, tmp_path):
    token = server.call("POST", "/tokens", json={"name": "script", "role": "operator"})["token"]
    env = os.environ | {"CHARGEDECK_URL": server.url, "CHARGEDECK_TOKEN": token, "no_proxy": "*"}

    def run(*arguments):
        command = [sys.executable, SCRIPT, STATION, *arguments]
        return subprocess.run(command, env=env, capture_output=True, text=True, check=False)

    with simulated(tmp_path, STATION, speed=4) as (_, file), bridge_process(file, server):
        server.await_station(STATION, lambda view: view["capabilities"]["charger"])
        server.put_battery(STATION)
        server.await_station(
            STATION, lambda view: view["sample"]["cell_soc_percent"] and not view["catching_up"]
        )
        refused, result = run("50", "1"), run("0.5", "0.2")
        [session] = server.call("GET", "/sessions", params={"kind": "cc", "station_id": STATION})
        with ThreadPoolExecutor() as pool:
            stopped = pool.submit(run, "0.5", "10")
            server.await_station(STATION, is_charging)
            server.call("POST", f"/stations/{STATION}/stop")
    assert stopped.result().returncode == 1
    assert "invalid float value: 'half'" in run("half", "1").stderr
    assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
    assert " A" in refused.stderr
    assert result.returncode == 0, result.stderr
    assert (session["state"], session["started_by"]) == ("finished", "token:script")
    assert f"{session['sample_count']} samples" in result.stdout
