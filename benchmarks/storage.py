"""Disk per sample and the time of long plots, beside InfluxDB: python -m benchmarks.storage

Both get the same simulated samples, and both are asked over HTTP for the minimum and maximum of
1,000 buckets.
"""

import argparse
import math
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np

from benchmarks.influx import Influx, influxd
from benchmarks.noisy_samples import CELLS, START_TIME, noisy_samples
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck.storage.records import NewSession, Rows, StationWrite
from tests.support.server import Server

POINTS = 2000
REPEATS = 9
PLOTS = {
    "1 column": ["voltage_v"],
    "4 columns": ["voltage_v", "current_a", "temperature_c", "soc_percent"],
    "16 cells": [f"cell_{number}_v" for number in range(1, CELLS + 1)],
}


def record(data_dir: Path, count: int) -> tuple[int, int]:
    """Commits and compacts as the server does. Gives the session's id and the folder's size."""
    with open_store(database_url(data_dir)) as store:
        session = store.sessions.create(NewSession(kind="watch", started_at=START_TIME)).id
        for chunk in noisy_samples(count):
            for values in np.array_split(np.stack(list(chunk.values()), axis=1), 10):
                rows = Rows(session, tuple(chunk), values.tolist())
                store.commit([StationWrite("bench", rows=[rows])])
            store.maintain()
        store.sessions.update(session, state="finished")
        store.maintain()
    return session, sum(file.stat().st_size for file in data_dir.iterdir())


def timed(ask: Callable[[], httpx.Response]) -> tuple[float, httpx.Response]:
    """The median in milliseconds, after one request that warms the caches."""
    answer, times_ms = ask().raise_for_status(), []
    for _ in range(REPEATS):
        began = time.perf_counter()
        ask()
        times_ms.append((time.perf_counter() - began) * 1000)
    return statistics.median(times_ms), answer


def our_plot(server: Server, session: int, names: list[str]) -> tuple[float, float]:
    """The time, and the first column's peak."""
    params = {"max_points": POINTS, "columns": ",".join(names)}
    time_ms, answer = timed(lambda: server.api.get(f"/sessions/{session}/samples", params=params))
    return time_ms, max(answer.json()[names[0]])


def influx_plot(influx: Influx, count: int, names: list[str]) -> tuple[float, float]:
    extremes = ", ".join(f"min({name}), max({name})" for name in names)
    query = (
        f"SELECT {extremes} FROM samples WHERE time >= {START_TIME}s AND "
        f"time < {START_TIME + count}s GROUP BY time({math.ceil(2 * count / POINTS)}s)"
    )
    time_ms, answer = timed(lambda: influx.query(f"n{count}", query))
    return time_ms, max(row[2] for row in answer.json()["results"][0]["series"][0]["values"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_000_000)
    long = parser.parse_args().samples
    short = long // 10
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = Server(folder / "chargedeck")
        long_id, size = record(server.data_dir, long)
        short_id, _ = record(server.data_dir, short)
        print(f"bytes a sample (target: at most 50): {size / long:.1f}", flush=True)

        influx = None
        if shutil.which("influxd"):
            influx = stack.enter_context(influxd(folder / "influx"))
            influx.query("", f"CREATE DATABASE n{long}")
            for chunk in noisy_samples(long):
                influx.write(f"n{long}", chunk)
            print(f"  InfluxDB: {influx.compacted_bytes(f'n{long}') / long:.1f}", flush=True)
        else:
            print("  no influxd on the PATH, so no comparison; Debian's package is influxdb")

        stack.enter_context(server)
        for label, names in PLOTS.items():
            short_ms, _ = our_plot(server, short_id, names)
            long_ms, peak = our_plot(server, long_id, names)
            print(
                f"plot of {label}: {long_ms:.1f} ms for {long:,} samples, {short_ms:.1f} ms for "
                f"{short:,}; ratio {long_ms / short_ms:.2f} (target: at most 2)"
            )
            if influx:
                their_ms, their_peak = influx_plot(influx, long, names)
                assert their_peak == peak, "the two plots differ"
                print(f"  InfluxDB: {their_ms:.0f} ms, {their_ms / long_ms:.0f} times (target: 10)")


if __name__ == "__main__":
    main()
