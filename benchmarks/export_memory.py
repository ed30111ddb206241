"""Peak memory of an export at two session lengths, each in a process of its own.

python -m benchmarks.export_memory [--rows 100000 1000000] [--cells 4]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from chargedeck.battery.columns import Columns, Phase
from chargedeck.exchange.exporting.export import export_session
from chargedeck.exchange.exporting.source import ExportOptions, Format
from chargedeck.storage.location import database_url
from chargedeck.storage.records import NewSession
from chargedeck.storage.store import open_store

FORMATS: tuple[Format, ...] = ("csv", "bdf", "json", "xlsx", "parquet", "html")
_CHUNK_ROWS = 20_000
_START = 1_800_000_000.0


def _chunk(start: int, end: int, cells: int, random: np.random.Generator) -> Columns:
    time_s = np.arange(start, end, dtype=np.float64)
    swing = np.sin(time_s / 2000)
    cell_v = np.round(3.7 + 0.4 * swing + random.normal(0, 0.002, (cells, len(time_s))), 3)
    return {
        "time_s": time_s,
        "time": _START + time_s,
        "voltage_v": np.round(cell_v.sum(axis=0), 3),
        "current_a": np.round(np.cos(time_s / 2000), 3),
        "temperature_c": np.round(25 + 3 * swing, 1),
        "soc_percent": np.round(50 + 45 * swing, 2),
        "phase": np.full(len(time_s), float(Phase.CC)),
        "flags": np.zeros(len(time_s)),
    } | {f"cell_{number}_v": volts for number, volts in enumerate(cell_v, start=1)}


def record(url: str, rows: int, cells: int) -> int:
    random = np.random.default_rng(0)
    with open_store(url) as store, store.samples.stage() as staged:
        for start in range(0, rows, _CHUNK_ROWS):
            staged.append(_chunk(start, min(start + _CHUNK_ROWS, rows), cells, random))
        new = NewSession(kind="cycle", state="finished", started_at=_START, simulated=True)
        return store.sessions.create(new, staged).id


def measure(url: str, session_id: int, format: Format) -> tuple[float, float, float]:
    """The process's peak in MB, the file's size in MB, and the CPU time in seconds."""
    began_s = time.process_time()
    size = sum(map(len, export_session(url, session_id, ExportOptions(format=format))))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else peak * 1024
    return peak_bytes / 1e6, size / 1e6, time.process_time() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs=2, default=(100_000, 1_000_000))
    parser.add_argument("--cells", type=int, default=4)
    options = parser.parse_args()
    # A child starts with its parent's peak, so the parent itself handles no samples.
    pool = multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1)
    with tempfile.TemporaryDirectory() as folder, pool:
        url = database_url(Path(folder))
        ids = [pool.apply(record, (url, rows, options.cells)) for rows in options.rows]
        short, long = (f"{rows:,}" for rows in options.rows)
        print(f"| format | peak at {short} | peak at {long} | ratio | file | CPU against CSV |")
        print("|---|---|---|---|---|---|")
        csv_s = None
        for format in FORMATS:
            (short_mb, _, _), (long_mb, size_mb, cpu_s) = (
                pool.apply(measure, (url, session_id, format)) for session_id in ids
            )
            csv_s = csv_s or cpu_s
            print(
                f"| {format} | {short_mb:.0f} MB | {long_mb:.0f} MB | {long_mb / short_mb:.2f} "
                f"| {size_mb:.0f} MB | {cpu_s / csv_s:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
