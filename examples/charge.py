"""Charge a station's battery for some minutes, then load what was recorded.

    python examples/charge.py STATION AMPS MINUTES

It needs only Python. CHARGEDECK_URL is the server, and CHARGEDECK_TOKEN an operator's token.
The server runs the charge, so it ends by itself even if this script does not see it through.
"""

import json
import os
import sys
import time
from urllib.error import HTTPError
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
        sys.exit(json.load(error)["detail"])
    except OSError as error:
        sys.exit(f"{API} does not answer: {error}")


def main(station, amps, minutes):
    # For a full charge: {"kind": "cc-cv"}. What is left out comes from the battery.
    program = {"kind": "cc", "current_a": float(amps), "time_s": float(minutes) * 60}
    session_id = call(f"/stations/{station}/sessions", {"program": program})["id"]
    print(f"Session {session_id} has started")

    while (session := call(f"/sessions/{session_id}"))["state"] == "running":
        time.sleep(1)
    print(f"It is {session['state']}: {session['end_reason'] or 'see the dashboard'}")

    # A list for each column, as pandas.DataFrame takes it. A missing value is None.
    history = call(f"/sessions/{session_id}/samples?max_points=10000")
    volts = [value for value in history["voltage_v"] if value is not None]
    print(f"{len(history['time_s'])} samples, from {volts[0]:.3f} V to {volts[-1]:.3f} V")


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
