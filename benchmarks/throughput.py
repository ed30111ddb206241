"""Samples per server CPU-second, beside a bare loop: python -m benchmarks.throughput

Simulated 16-cell stations charge under the Kalman filter and the supervisor. The server's time
includes compacting what it stored. The bare loop then takes the very same messages.
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from websockets.sync.client import connect

from benchmarks.synthetic_bridge import connected, start_charges
from tests.support.server import Server

STATIONS = 200
ENTRIES_A_MESSAGE = 100
_COMPACTION_S = 8


def cpu_s(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


async def drive(server: Server, rounds: int) -> tuple[float, list[str]]:
    """The server's CPU time for `rounds` samples of every station, and the messages."""
    async with connected(server, STATIONS, lease_s=120) as bridge:
        stations = list(bridge.stations.values())
        polling = asyncio.create_task(bridge.poll_each_second())
        await asyncio.to_thread(start_charges, server, [one.plan for one in stations])
        polling.cancel()
        await bridge.until_committed()
        messages, before_s = [], cpu_s(server.process.pid)
        for _ in range(rounds):
            for start in range(0, STATIONS, ENTRIES_A_MESSAGE):
                messages.append(await bridge.send(stations[start : start + ENTRIES_A_MESSAGE]))
                await asyncio.sleep(0)
            await bridge.until_committed(but=5 * STATIONS)
        await bridge.until_committed()
        await asyncio.sleep(_COMPACTION_S)
        spent_s = cpu_s(server.process.pid) - before_s
        states = {each["state"] for each in server.call("GET", "/overview")}
        assert states == {"running"}, f"not every station kept charging: {states}"
    return spent_s, messages


def bare_cpu_s(folder: Path, messages: list[str]) -> float:
    command = [sys.executable, "-m", "benchmarks.bare_loop", str(folder / "bare.db")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bare:
        try:
            assert bare.stdout is not None
            with connect(f"ws://127.0.0.1:{int(bare.stdout.readline())}", proxy=None) as socket:
                before_s = cpu_s(bare.pid)
                for text in messages:
                    socket.send(text)
                    socket.recv()
                return cpu_s(bare.pid) - before_s
        finally:
            bare.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1200, help="samples of each station")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as scratch:
        with Server(scratch) as server:
            spent_s, messages = asyncio.run(drive(server, rounds))
        bare_s = bare_cpu_s(Path(scratch), messages)
    count = rounds * STATIONS
    print(f"server: {count / spent_s:,.0f} samples a CPU-second")
    print(f"bare loop: {count / bare_s:,.0f}")
    print(f"ratio: 1/{spent_s / bare_s:.1f} (target: at least 1/15)")


if __name__ == "__main__":
    main()
