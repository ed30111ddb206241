"""What metrics and MQTT cost with 1,000 simulated stations: python -m benchmarks.integrations"""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path

from benchmarks.synthetic_bridge import connected, end, start_charges
from benchmarks.usage import cpu_s
from benchmarks.viewers import p99_ms, viewing
from tests.support.peers import Mosquitto
from tests.support.server import Server

SCRAPE_EVERY_S = 15
# A busy machine must not end the charges, or later phases would have less to do.
LEASE_S = 120


async def scrape(server: Server) -> None:
    while True:
        await asyncio.to_thread(lambda: server.api.get(f"{server.url}/metrics").raise_for_status())
        await asyncio.sleep(SCRAPE_EVERY_S)


async def run(server: Server, broker: Mosquitto, count: int, seconds: float) -> None:
    async def measure(name: str, baseline: float | None = None) -> float:
        async with viewing(server, list(bridge.stations), 1) as delays_s:
            before_s, began = cpu_s(server.process.pid), time.monotonic()
            await asyncio.sleep(seconds)
            share = (cpu_s(server.process.pid) - before_s) / (time.monotonic() - began)
        print(
            f"{name}: {share:.0%} of a core, {share / (baseline or share):.2f} of the baseline; "
            f"sample to viewer, p99: {p99_ms(delays_s):.0f} ms",
            flush=True,
        )
        return share

    async with connected(server, count, LEASE_S) as bridge:
        polling = asyncio.create_task(bridge.poll_each_second())
        plans = [station.plan for station in bridge.stations.values()]
        await asyncio.to_thread(start_charges, server, plans)
        # Charges cost more while they begin, which would flatter every later phase.
        await asyncio.sleep(2 * seconds)
        baseline = await measure("baseline")
        scraping = asyncio.create_task(scrape(server))
        await measure(f"scraped every {SCRAPE_EVERY_S} s", baseline)
        end(scraping)
        await asyncio.to_thread(server.call, "PUT", "/integrations/mqtt", json=broker.settings)
        await measure("MQTT, with its discovery", baseline)
        await measure("MQTT, afterwards", baseline)
        end(polling)
    link = server.call("GET", "/integrations/mqtt")
    assert link["state"] == "connected", f"MQTT was {link['state']}: {link['error']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=30, help="of each of the four phases")
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        Mosquitto(Path(scratch)) as broker,
        Server(scratch) as server,
    ):
        asyncio.run(run(server, broker, options.stations, options.seconds))


if __name__ == "__main__":
    main()
