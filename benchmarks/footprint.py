"""Memory with one simulated 16-cell station charging: python -m benchmarks.footprint"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.usage import memory_mb
from tests.support.bench_station import bridge_process, simulated, start_charge
from tests.support.server import Server

_RUN_S = 45


def bare_python_mb() -> float:
    command = [sys.executable, "-c", "print(flush=True); input()"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bare:
        assert bare.stdout is not None
        bare.stdout.readline()
        size = memory_mb(bare.pid)
        bare.communicate(b"\n")
    return size


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        simulated(Path(scratch), "bench-1", speed=100) as (_, file),
        Server(scratch) as server,
        bridge_process(file, server) as bridge,
    ):
        session_id = start_charge(server, "bench-1", current_a=20)
        time.sleep(_RUN_S)
        for path in ("/sessions", f"/sessions/{session_id}/samples", "/stations", "/cells"):
            server.call("GET", path)
        session = server.call("GET", f"/sessions/{session_id}")
        assert session["state"] == "running", f"the charge did not last: {session['state']}"
        baseline_mb = bare_python_mb()
        for name, process, target in (("server", server, 150), ("bridge", bridge, 50)):
            size = memory_mb(process.process.pid)
            print(
                f"{name}: {size:.0f} MB (target: under {target}), "
                f"{size / baseline_mb:.1f} times a bare interpreter"
            )


if __name__ == "__main__":
    main()
