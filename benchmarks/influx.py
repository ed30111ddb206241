"""A throwaway InfluxDB 1 on loopback, as the baseline for storage."""

import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np

from chargedeck.battery.columns import Columns
from tests.support.waiting import wait_for

# Debian's build and the makers' spell the reporting switch differently. The short cold durations
# make it finish compacting before its size is taken.
_CONFIG = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{rpc_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
cache-snapshot-write-cold-duration = "5s"
compact-full-write-cold-duration = "10s"
[coordinator]
write-timeout = "300s"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{http_port}"
log-enabled = false
"""


class Influx:
    def __init__(self, folder: Path, client: httpx.Client) -> None:
        self._folder = folder
        self._client = client

    def is_up(self) -> bool:
        try:
            return self._client.get("/ping").is_success
        except httpx.ConnectError:
            return False

    def query(self, database: str, text: str) -> httpx.Response:
        fields = {"db": database, "q": text, "epoch": "ms"}
        return self._client.post("/query", data=fields).raise_for_status()

    def write(self, database: str, columns: Columns) -> None:
        """`time` becomes the timestamp, and every other column a field."""
        names = [name for name in columns if name != "time"]
        line = "samples " + ",".join(f"{name}=%r" for name in names) + " %d"
        table = np.stack([*(columns[name] for name in names), np.rint(columns["time"] * 1000)])
        text = "\n".join(line % tuple(row) for row in table.T.tolist())
        params = {"db": database, "precision": "ms"}
        self._client.post("/write", params=params, content=text).raise_for_status()

    def compacted_bytes(self, database: str) -> int:
        """Waits until the log is empty and each shard is one file."""
        data, log = self._folder / "data" / database, self._folder / "wal" / database

        def size() -> int:
            try:
                shards = [list(shard.glob("*.tsm*")) for shard in data.glob("autogen/*")]
                if any(file.stat().st_size for file in log.rglob("*.wal")):
                    return 0
                if any(len(files) != 1 or files[0].suffix != ".tsm" for files in shards):
                    return 0
                return sum(files[0].stat().st_size for files in shards)
            except FileNotFoundError:
                return 0

        return int(wait_for(size, "InfluxDB to compact", timeout_s=1200))


@contextmanager
def influxd(folder: Path) -> Iterator[Influx]:
    folder.mkdir()
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        rpc_port, http_port = a.getsockname()[1], b.getsockname()[1]
    config = folder / "influxdb.conf"
    config.write_text(_CONFIG.format(folder=folder, rpc_port=rpc_port, http_port=http_port))
    client = httpx.Client(base_url=f"http://127.0.0.1:{http_port}", timeout=600, trust_env=False)
    command = ["influxd", "run", "-config", str(config)]
    with (
        client,
        (folder / "log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            influx = Influx(folder, client)
            wait_for(influx.is_up, "InfluxDB to start")
            yield influx
        finally:
            process.kill()
