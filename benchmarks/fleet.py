"""1,000 simulated stations at 1 Hz, with 20 viewers: python -m benchmarks.fleet"""

import argparse
import asyncio
import tempfile

from benchmarks.synthetic_bridge import connected, end, start_charges
from benchmarks.usage import cpu_s, memory_mb
from benchmarks.viewers import p99_ms, viewing
from tests.support.server import Server


def stored_samples(server: Server) -> int:
    total = offset = 0
    while page := server.call("GET", "/sessions", params={"limit": 1000, "offset": offset}):
        total += sum(session["sample_count"] for session in page)
        offset += len(page)
    return total


async def run(server: Server, count: int, minutes: int) -> None:
    pid = server.process.pid
    print(f"baseline, with no station: {memory_mb(pid):.0f} MB", flush=True)
    async with connected(server, count) as bridge:
        stations = list(bridge.stations.values())
        polling = asyncio.create_task(bridge.poll_each_second())
        await asyncio.to_thread(start_charges, server, [one.plan for one in stations])
        async with viewing(server, list(bridge.stations), 1) as delays_s:
            for minute in range(1, minutes + 1):
                before_s = cpu_s(pid)
                await asyncio.sleep(60)
                print(
                    f"minute {minute}: {memory_mb(pid):.0f} MB (target: under "
                    f"500), {(cpu_s(pid) - before_s) / 60:.0%} of a core",
                    flush=True,
                )
        end(polling)
        lapsed = sum(one.guard.latch is not None for one in stations)
        charging = sum(one.guard.outputs.charge for one in stations)
        await bridge.until_committed()
    print(f"charging to the end: {charging} of {count}; latched: {lapsed}")
    sent, stored = sum(one.sent for one in stations), stored_samples(server)
    print(f"samples sent: {sent:,}\nsamples stored: {stored:,}")
    print(f"sample to viewer, p99: {p99_ms(delays_s):.0f} ms")
    assert stored == sent, "not every sample was stored exactly once"
    assert (charging, lapsed) == (count, 0), "not every station kept charging"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=1000)
    parser.add_argument("--minutes", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, Server(scratch) as server:
        asyncio.run(run(server, options.stations, options.minutes))


if __name__ == "__main__":
    main()
