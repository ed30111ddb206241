"""Charge a station's battery for some minutes, then load what was recorded.

It needs only Python. CHARGEDECK_URL is the server, and CHARGEDECK_TOKEN an operator's token.
The server runs the charge, so it ends by itself even if this script does not see it through.
The exit code is 0 only if the charge ran to its end.
"""

import argparse
import json
import os
import sys
import time
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import Request, urlopen

API = os.environ.get("CHARGEDECK_URL", "http://127.0.0.1:8000").rstrip("/") + "/api/v1"
TOKEN = os.environ.get("CHARGEDECK_TOKEN", "")


def call(path, body=None):
    """GET, or POST with a body."""
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    data = None if body is None else json.dumps(body).encode()
    try:
        with urlopen(Request(API + path, data, headers), timeout=60) as response:
            return json.load(response)
    except HTTPError as error:
        # A proxy's error page is not one of the server's problem details.
        is_problem = error.headers.get_content_type() == "application/problem+json"
        sys.exit(json.load(error)["detail"] if is_problem else f"{API} answers: {error}")
    except OSError as error:
        sys.exit(f"{API} does not answer: {error}")


def main(station, amps, minutes):
    # For a full charge: {"kind": "cc-cv"}. What is left out comes from the battery.
    program = {"kind": "cc", "current_a": amps, "time_s": minutes * 60}
    session_id = call(f"/stations/{quote(station)}/sessions", {"program": program})["id"]
    print(f"Session {session_id} has started")

    while (session := call(f"/sessions/{session_id}"))["state"] == "running":
        time.sleep(1)
    print(f"It is {session['state']}: {session['end_reason'] or 'see the dashboard'}")

    # A list for each column, as pandas.DataFrame takes it. A missing value is None.
    history = call(f"/sessions/{session_id}/samples?max_points=10000")
    volts = [value for value in history["voltage_v"] if value is not None]
    if volts:
        print(f"{len(history['time_s'])} samples, from {volts[0]:.3f} V to {volts[-1]:.3f} V")
    return 0 if session["state"] == "finished" else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("station")
    parser.add_argument("amps", type=float)
    parser.add_argument("minutes", type=float)
    sys.exit(main(**vars(parser.parse_args())))
