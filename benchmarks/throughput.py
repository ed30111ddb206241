"""Samples per server CPU-second, beside a bare loop: python -m benchmarks.throughput

Simulated 16-cell stations charge under the Kalman filter and the supervisor. The server's time
includes compacting what it stored. The bare loop takes the very same messages, by turns with the
server, since a shared machine's speed drifts.
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from websockets.sync.client import connect

from benchmarks.synthetic_bridge import connected, start_charges
from benchmarks.usage import cpu_s
from tests.support.server import Server

STATIONS = 200
ENTRIES_A_MESSAGE = 100
ROUNDS_A_TURN = 50
_COMPACTION_S = 8


@contextmanager
def bare_loop(folder: Path) -> Iterator[Callable[[list[str]], float]]:
    """Gives a function that feeds it messages, and answers the CPU time that they took."""
    command = [sys.executable, "-m", "benchmarks.bare_loop", str(folder / "bare.db")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as bare:

        def feed(messages: list[str]) -> float:
            before_s = cpu_s(bare.pid)
            for text in messages:
                socket.send(text)
                socket.recv()
            return cpu_s(bare.pid) - before_s

        try:
            assert bare.stdout is not None
            with connect(f"ws://127.0.0.1:{int(bare.stdout.readline())}", proxy=None) as socket:
                yield feed
        finally:
            bare.kill()


async def drive(
    server: Server, feed_bare: Callable[[list[str]], float], turns: int
) -> tuple[float, float]:
    """The server's CPU time, and the bare loop's."""
    async with connected(server, STATIONS, lease_s=120) as bridge:
        stations = list(bridge.stations.values())
        polling = asyncio.create_task(bridge.poll_each_second())
        await asyncio.to_thread(start_charges, server, [one.plan for one in stations])
        polling.cancel()
        await bridge.until_committed()
        bare_s, before_s = 0.0, cpu_s(server.process.pid)
        for _ in range(turns):
            messages = []
            for _ in range(ROUNDS_A_TURN):
                for start in range(0, STATIONS, ENTRIES_A_MESSAGE):
                    messages.append(await bridge.send(stations[start : start + ENTRIES_A_MESSAGE]))
                    await asyncio.sleep(0)
                await bridge.until_committed(but=5 * STATIONS)
            await bridge.until_committed()
            bare_s += await asyncio.to_thread(feed_bare, messages)
        await asyncio.sleep(_COMPACTION_S)
        spent_s = cpu_s(server.process.pid) - before_s
        states = {each["state"] for each in server.call("GET", "/overview")}
        assert states == {"running"}, f"not every station kept charging: {states}"
    return spent_s, bare_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=24)
    turns = parser.parse_args().turns
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(scratch) as server,
        bare_loop(Path(scratch)) as feed_bare,
    ):
        spent_s, bare_s = asyncio.run(drive(server, feed_bare, turns))
    count = turns * ROUNDS_A_TURN * STATIONS
    print(f"server: {count / spent_s:,.0f} samples a CPU-second")
    print(f"bare loop: {count / bare_s:,.0f}")
    print(f"ratio: 1/{spent_s / bare_s:.1f} (target: at least 1/15)")


if __name__ == "__main__":
    main()
