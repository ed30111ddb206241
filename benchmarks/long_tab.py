"""Does a tab that stays open for a week grow? Simulated samples, through a real server.

One Chromium tab follows a 16-cell station that sends a week of 1 Hz samples as fast as they are
stored. The link is cut 100 times, with samples sent meanwhile, and every other stretch the tab is
hidden. The heap rises while the engine compiles hot code, so the baseline is its peak in the first
half. `--jitless` turns that compiler off, which leaves the page's own growth.

    python -m benchmarks.long_tab [--days 7] [--reconnections 100] [--jitless]
"""

import argparse
import math
import sys
import tempfile

from msgspec.structs import replace
from playwright.sync_api import expect

from chargedeck_bridge.wire import MAX_ENTRIES
from tests.browser import charts, harness
from tests.support.relay import Relay
from tests.support.scripted_bridge import CHARGER, ScriptedBridge, station_info
from tests.support.server import Server

CELLS = 16
MISSED_SAMPLES = 200
ALLOWED_GROWTH = 1.1
USER = {"name": "watcher", "password": "a long week"}
METRICS = {"JSHeapUsedSize": "heap, bytes", "Nodes": "DOM nodes", "JSEventListeners": "listeners"}


def feed(bridge, count):
    """Gives the last voltage that it sent."""
    for sent in range(0, count, MAX_ENTRIES):
        samples = []
        for _ in range(min(MAX_ENTRIES, count - sent)):
            level_v = 3.3 + 0.05 * math.sin(bridge.seq / 5000)
            cells = tuple(round(level_v + cell / 1000, 4) for cell in range(CELLS))
            samples.append(bridge.sample(voltage_v=round(sum(cells), 4), cell_voltages_v=cells))
        bridge.store(samples)
    return samples[-1].voltage_v


def await_caught_up(page, bridge):
    """The voltage line, once it has reached a sample that is sent now."""
    last_v = feed(bridge, 1)

    def has_newest(seen):
        return seen["lines"]["Measured"]["y"][-1] == last_v

    return charts.await_drawn(page, "Voltage", has_newest, "the newest sample")["lines"]["Measured"]


def footprint(devtools):
    """Taken after a collection, since garbage is no leak."""
    devtools.send("HeapProfiler.collectGarbage")
    found = devtools.send("Performance.getMetrics")["metrics"]
    return {METRICS[one["name"]]: one["value"] for one in found if one["name"] in METRICS}


def live_through(page, bridge, relay, rounds, samples_a_round):
    """The footprint after each round, and how often the page changed while it was hidden."""
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable")
    notice = page.get_by_text("Reconnecting to the server")
    footprints, hidden_changes = [], 0
    for number in range(rounds):
        relay.mode = "cut"
        expect(notice).to_be_visible()
        feed(bridge, MISSED_SAMPLES)
        relay.mode = "open"
        expect(notice).to_be_hidden()
        await_caught_up(page, bridge)

        if number % 2:
            harness.set_hidden(page, True)
            # What was under way as it was hidden may finish.
            page.wait_for_timeout(500)
            changes = harness.count_changes(page)
        feed(bridge, samples_a_round - MISSED_SAMPLES - 2)
        if number % 2:
            hidden_changes += changes()
            harness.set_hidden(page, False)
        await_caught_up(page, bridge)
        footprints.append(footprint(devtools))
        print(f"\r{number + 1} of {rounds} reconnections", end="", file=sys.stderr)
    print(file=sys.stderr)
    return footprints, hidden_changes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--reconnections", type=int, default=100)
    parser.add_argument("--jitless", action="store_true")
    options = parser.parse_args()
    flags = ["--js-flags=--jitless"] if options.jitless else []
    rounds = options.reconnections
    # The server starts a new session after a week of watching, so stay just inside one.
    samples_a_round = max(int(options.days * 86400) // rounds - 1, 2 * MISSED_SAMPLES)
    info = station_info("week", interval_s=200, capabilities=replace(CHARGER, cell_count=CELLS))

    with (
        tempfile.TemporaryDirectory() as folder,
        harness.chromium(*flags) as browser,
        Server(folder) as server,
        Relay(server.port) as relay,
        ScriptedBridge(server, info) as bridge,
        harness.open_page(browser, relay.url.replace("ws", "http", 1)) as page,
    ):
        server.call("POST", "/users", json=USER | {"role": "viewer"})
        page.request.post("/api/v1/auth/login", data=USER)
        harness.expect_outage(page)
        feed(bridge, 10)
        page.goto("/stations/week")
        await_caught_up(page, bridge)
        footprints, hidden_changes = live_through(page, bridge, relay, rounds, samples_a_round)
        line = await_caught_up(page, bridge)

    print(f"{bridge.seq:,} simulated samples of {CELLS} cells, {rounds} reconnections")
    print(f"{'peak':12}{'first tenth':>14}{'first half':>14}{'second half':>14}{'halves':>8}")
    half = max(rounds // 2, 1)
    stretches = footprints[: max(rounds // 10, 1)], footprints[:half], footprints[-half:]
    grew = False
    for name in METRICS.values():
        tenth, first, second = (max(one[name] for one in stretch) for stretch in stretches)
        print(f"{name:12}{tenth:14,.0f}{first:14,.0f}{second:14,.0f}{second / first:8.2f}")
        grew |= second > ALLOWED_GROWTH * first
    breaks = line["y"].count(None)
    print(f"changes to the page while hidden: {hidden_changes}")
    print(f"the chart spans {line['x'][-1] - line['x'][0]:,.0f} s, with {breaks} breaks")
    if hidden_changes or breaks or grew:
        sys.exit("The tab grew, drew while hidden, or left a gap open.")


if __name__ == "__main__":
    main()
