"""Delays with 100 stations on our own protocol: python -m benchmarks.latency

The simulated boards, the bridge and the server are real processes, joined by pseudo-terminals and
a websocket. The baseline is the delay of `/health` over the same seconds.
"""

import argparse
import asyncio
import itertools
import os
import random
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.noisy_samples import START_TIME, noisy_samples
from benchmarks.synthetic_bridge import start_charges
from benchmarks.viewers import VIEWERS, p99_ms, viewing
from chargedeck.simulator.scenarios import load_scenario
from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from chargedeck.storage.records import NewSession
from tests.support import needs
from tests.support.bench_station import bridge_process
from tests.support.server import Process, Server
from tests.support.waiting import wait_for

STATIONS = 100
EXPORTED_SAMPLES = 1_000_000
Load = Callable[[Server, threading.Event], None]


def record_long_session(data_dir: Path) -> int:
    with open_store(database_url(data_dir)) as store, store.samples.stage() as staged:
        for chunk in noisy_samples(EXPORTED_SAMPLES):
            staged.append(chunk)
        new = NewSession(kind="import", state="finished", started_at=START_TIME)
        return store.sessions.create(new, samples=staged).id


def keep_exporting(session_id: int) -> Load:
    def load(server: Server, stop: threading.Event) -> None:
        while not stop.is_set():
            with server.api.stream("GET", f"/sessions/{session_id}/export?format=csv") as answer:
                for _ in answer.raise_for_status().iter_raw():
                    if stop.is_set():
                        break

    return load


def keep_fitting(server: Server, stop: threading.Event) -> None:
    folder = needs.reference("cells", "panasonic_18650pf")

    def result_of(job: dict[str, Any]) -> Any:
        while job["state"] != "done":
            time.sleep(0.3)
            job = server.call("GET", f"/jobs/{job['id']}")
            assert job["state"] != "failed", job["error"]
        return job["result"]

    ocv, *dynamic = (
        result_of(
            server.call("POST", "/imports", files={"file": (name, (folder / name).read_bytes())})
        )["session_id"]
        for name in ("ocv_25c.csv", "hppc_25c.csv", "mixed1_25c.csv")
    )
    fit = {"id": "x", "chemistry": "li-ion", "ocv_session_id": ocv, "dynamic_session_ids": dynamic}
    while not stop.is_set():
        result_of(server.call("POST", "/fits", json=fit))


def probe(server: Server, ids: list[str], seconds: float) -> tuple[list[float], list[float]]:
    """The delays of setpoint changes, and of `/health`."""
    choice, until = random.Random(1), time.monotonic() + seconds
    setpoints_s, health_s = [], []
    for current_a in itertools.cycle((18.0, 20.0, 22.0)):
        path = f"/stations/{choice.choice(ids)}/setpoints"
        for delays_s, request, body in (
            (setpoints_s, ("PATCH", path), {"current_a": current_a}),
            (health_s, ("GET", "/health"), None),
        ):
            time.sleep(choice.uniform(0.01, 0.1))
            began = time.perf_counter()
            server.call(*request, json=body)
            delays_s.append(time.perf_counter() - began)
        if time.monotonic() > until:
            break
    return setpoints_s, health_s


async def measure(server: Server, ids: list[str], loads: dict[str, Load], seconds: float) -> None:
    async with viewing(server, ids, STATIONS // VIEWERS) as delays_s:
        await asyncio.sleep(3)
        for name, load in loads.items():
            stop = threading.Event()
            loading = asyncio.create_task(asyncio.to_thread(load, server, stop))
            delays_s.clear()
            try:
                setpoints_s, health_s = await asyncio.to_thread(probe, server, ids, seconds)
            finally:
                stop.set()
            seen_s = delays_s.copy()
            # A load that has failed must not leave a figure.
            await loading
            print(
                f"{name}, p99: sample to viewer {p99_ms(seen_s):.0f} ms (target: under 100), "
                f"setpoint to read-back {p99_ms(setpoints_s):.0f} ms (target: under 250), "
                f"baseline {p99_ms(health_s):.0f} ms",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=45, help="under each load")
    seconds = parser.parse_args().seconds
    plans = load_scenario(f"bench-{STATIONS}")
    with tempfile.TemporaryDirectory() as scratch:
        file, server = Path(scratch, "bridge.toml"), Server(scratch)
        loads: dict[str, Load] = {
            "idle": lambda *_: None,
            "during an export": keep_exporting(record_long_session(server.data_dir)),
        }
        if os.environ.get("CHARGEDECK_REFERENCE_DATA"):
            loads["during a fit"] = keep_fitting
        else:
            print("no fit is measured: set CHARGEDECK_REFERENCE_DATA to the reference data")
        simulate = ("simulate", f"bench-{STATIONS}", "--speed", 1, "--output", file)
        with Process(Path(scratch, "boards.log"), *simulate), server:
            wait_for(lambda: file.exists() and file.stat().st_size, "the bridge's file")
            with bridge_process(file, server):
                start_charges(server, plans)
                asyncio.run(measure(server, [plan.id for plan in plans], loads, seconds))


if __name__ == "__main__":
    main()
