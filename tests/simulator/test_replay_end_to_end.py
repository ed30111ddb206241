import csv
import io
import signal

import numpy as np
import pytest

from tests.support import needs
from tests.support.server import Process, Server
from tests.support.waiting import wait_for


def times_and_currents(csv_text):
    rows = [row for row in csv.DictReader(io.StringIO(csv_text)) if row["current_a"]]
    return ([float(row[name]) for row in rows] for name in ("time_s", "current_a"))


def charge_ah(csv_text):
    time_s, current_a = times_and_currents(csv_text)
    return np.trapezoid(current_a, time_s) / 3600


def charges(server):
    """The rests before and after are sessions of their own."""
    sessions = server.call("GET", "/sessions")
    return [s for s in sessions if (s["summary"] or {}).get("charged_ah", 0) > 0.01]


def test_a_measured_charge_comes_back_as_one_session_with_its_ampere_hours(tmp_path):
    source = needs.reference("cells", "a123_26650", "charge_1c_25c.csv")
    file = tmp_path / "replay.toml"
    with Server(tmp_path) as server:
        replay = ("--replay", source, "--speed", 400, "-o", file)
        connection = ("--server", server.ws_url, "--token", server.token)
        with Process(tmp_path / "simulate.log", "simulate", *replay, *connection) as simulate:
            simulate.await_output("are running")
            with Process(tmp_path / "bridge.log", "bridge", file) as bridge:
                station_id = wait_for(lambda: charges(server), "the charge")[0]["station_id"]
                # The log would run on by minutes, if it did not wait for the bridge.
                bridge.process.send_signal(signal.SIGSTOP)
                server.await_station(station_id, lambda view: view["age_s"] > 1, "a stall")
                bridge.process.send_signal(signal.SIGCONT)
                simulate.await_output("The log has ended", timeout_s=200)
                wait_for(lambda: charges(server)[0]["state"] == "finished", "the charge's end")
            assert simulate.stop() == 0
        [session] = charges(server)
        download = server.api.get(f"/sessions/{session['id']}/export?format=csv").text

    source_ah = charge_ah(source.read_text())
    print(f"source {source_ah:.5f} Ah, download {charge_ah(download):.5f} Ah")
    assert session["simulated"]
    assert charge_ah(download) == pytest.approx(source_ah, rel=0.005)
    assert session["summary"]["charged_ah"] == pytest.approx(source_ah, rel=0.005)
    assert max(np.diff(next(times_and_currents(download)))) < 30
