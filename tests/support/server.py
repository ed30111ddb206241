"""Real `chargedeck` processes."""

import os
import re
import secrets
import signal
import subprocess
import sys
from pathlib import Path

import httpx

from tests.support.waiting import wait_for


class Process:
    """A `chargedeck` command, with its output in `log_path`."""

    def __init__(self, log_path, *arguments, env=None):
        self.log_path = Path(log_path)
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        self.arguments = [str(argument) for argument in arguments]
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("CHARGEDECK_")}
        self.env = inherited | (env or {})
        self.program = [sys.executable, "-m", "chargedeck"]
        self.process = None
        self._log_start = 0

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def start(self):
        with self.log_path.open("a") as log:
            self._log_start = len(self.log)
            self.process = subprocess.Popen(
                [*self.program, *self.arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=self.env,
            )
        return self

    def await_output(self, pattern, timeout_s=120):
        """The first match in what it has printed since it was last started."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log[self._log_start :])
            assert match or not ended, f"it ended with {self.process.returncode}:\n{self.log}"
            return match

        return wait_for(found, f"{pattern} in {self.log_path}", timeout_s)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Ask it to quit, and give its exit code."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.terminate()
        try:
            return self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.kill()
            raise

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, error_type, *_):
        self.stop()
        if error_type is not None:
            print(f"--- {self.log_path.name}\n{self.log[-4000:]}")


class Server(Process):
    """`chargedeck serve`. `api` is an administrator's client. A restart keeps the port."""

    command = "serve"

    def __init__(self, folder, *arguments, env=None, token=None):
        self.folder = Path(folder)
        self.data_dir = self.folder / "data"
        self.token = token or secrets.token_hex(16)
        super().__init__(
            self.folder / "server.log",
            *(self.command, "--port", 0, "--data-dir", self.data_dir, *arguments),
            env={"CHARGEDECK_ADMIN_TOKEN": self.token} | (env or {}),
        )
        self.api = None

    def start(self):
        super().start()
        self.url, port = self.await_output(r"Chargedeck is at (http://[\d.]+:(\d+))\s").groups()
        self.port, self.arguments[2] = int(port), port
        self.ws_url = self.url.replace("http", "ws", 1)
        self.headers = {"Authorization": f"Bearer {self.token}"}
        self.api = httpx.Client(
            base_url=f"{self.url}/api/v1", headers=self.headers, timeout=90, trust_env=False
        )
        return self

    def stop(self):
        if self.api is not None:
            self.api.close()
        return super().stop()

    def call(self, method, path, **options):
        """The JSON of a request that must succeed."""
        response = self.api.request(method, path, **options)
        assert response.is_success, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    def await_station(self, station_id, condition=None, what="a fresh sample", timeout_s=60):
        """The station's view, once it meets `condition`."""
        condition = condition or (lambda view: view["online"] and not view["stale"])
        seen = [None]

        def met():
            response = self.api.get(f"/stations/{station_id}")
            seen[0] = response.json()
            return response.is_success and condition(seen[0])

        try:
            wait_for(met, f"{what} on {station_id}", timeout_s)
        except AssertionError as error:
            raise AssertionError(f"{error}; last seen: {seen[0]}") from None
        return seen[0]

    def put_battery(self, station_id, **battery):
        """Describe a battery, by default as the bridge's file does, and put it on the station."""
        view = self.await_station(station_id, lambda view: view["online"] and view["sample"])
        body = {"name": f"Pack on {station_id}"} | (battery or view["battery_hint"])
        battery_id = self.call("POST", "/batteries", json=body)["id"]
        self.call("PUT", f"/stations/{station_id}/battery", json={"battery_id": battery_id})
        return battery_id


class Demo(Server):
    """`chargedeck demo`, with its three stations charging."""

    command = "demo"

    def __init__(self, folder, speed=None):
        super().__init__(folder, "--no-browser", *(("--speed", speed) if speed else ()))
