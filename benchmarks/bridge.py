"""A bridge process's memory and CPU, and the delay from a reading to the server's socket.

python -m benchmarks.bridge [--stations 100] [--seconds 20]

The baseline for the delay is one flushed write to the spool's disk, which every sample needs.
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.usage import cpu_s, memory_mb
from chargedeck.simulator.scenarios import load_scenario
from chargedeck.simulator.simulation import Simulation
from tests.bridge.peers import ScriptedServer
from tests.support.server import Process
from tests.support.waiting import wait_for


def flush_ms(folder: Path) -> float:
    times_ms = []
    with (folder / "baseline").open("wb", buffering=0) as file:
        for _ in range(100):
            started = time.perf_counter()
            file.write(bytes(4096))
            os.fsync(file.fileno())
            times_ms.append((time.perf_counter() - started) * 1000)
    return statistics.median(times_ms)


def measure(folder: Path, stations: int, seconds: float) -> None:
    with (
        Simulation(load_scenario(f"bench-{stations}"), speed=1) as simulation,
        ScriptedServer() as server,
    ):
        (folder / "bridge.toml").write_text(simulation.bridge_file(server.url))
        with Process(folder / "bridge.log", "bridge", folder / "bridge.toml") as bridge:
            wait_for(lambda: server.kinds().count("live") > 2 * stations, "live samples")
            pid = bridge.process.pid
            first, cpu_before_s = len(server.delays_s), cpu_s(pid)
            time.sleep(seconds)
            spent_s = cpu_s(pid) - cpu_before_s
            delays_ms = [delay_s * 1000 for delay_s in server.delays_s[first:]]
            size_mb = memory_mb(pid)
    baseline_ms = flush_ms(folder)
    percentiles = statistics.quantiles(delays_ms, n=100, method="inclusive")
    print(f"{stations} simulated 16-cell stations, {len(delays_ms) / seconds:.0f} samples a second")
    print(f"memory: {size_mb:.1f} MB; CPU: {spent_s / seconds:.1%} of a core")
    print(f"one flushed write: {baseline_ms:.2f} ms")
    for name, delay_ms in (("median", percentiles[49]), ("p99", percentiles[98])):
        print(f"{name} delay: {delay_ms:.1f} ms ({delay_ms / baseline_ms:.1f} flushed writes)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=20.0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), options.stations, options.seconds)


if __name__ == "__main__":
    main()
