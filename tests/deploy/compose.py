"""Runs the services of docker-compose.yml as processes, in place of a Docker engine."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from tests.support.needs import program
from tests.support.peers import spare_address
from tests.support.server import Process
from tests.support.waiting import wait_for

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
# The environment that the tests run in stands for the image's /opt/chargedeck.
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
_PORTS = {"backend": 8000, "replica": 8000, "nats": 4222, "proxy": 8080}


def run_config(folder, variables):
    """Compose's own reading of the file, with `variables` as its .env."""
    shutil.copy(ROOT / "docker-compose.yml", folder)
    (folder / ".env").write_text("".join(f"{key}={value}\n" for key, value in variables.items()))
    command = [program("docker-compose"), "--profile", "simulator", "--profile", "replicas"]
    env = {"PATH": os.environ["PATH"], "HOME": str(folder)}
    return subprocess.run(
        [*command, "config"], cwd=folder, env=env, capture_output=True, text=True, check=False
    )


def resolve(folder, variables):
    result = run_config(folder, variables)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


class Command(Process):
    """Any program, with nothing in its environment but `env`."""

    def __init__(self, log_path, arguments, env):
        super().__init__(log_path, *arguments)
        self.program, self.env = [], env | {"PATH": PATH}


class Stack:
    """Each service gets a loopback address for its name, and a folder for its /data."""

    def __init__(self, folder, services, database_url):
        self.addresses = {name: spare_address() for name in _PORTS}
        self._folder, self._services, self._database_url = folder, services, database_url

    def data(self, name):
        (self._folder / name).mkdir(exist_ok=True)
        return self._folder / name

    def authority(self, name):
        return "{}:{}".format(*self.addresses[name])

    def mapped(self, name, text):
        """`text` as the service `name` would understand it."""
        text = text.replace("$$", "$")
        text = re.sub(r"(?<![\w/])/data\b", str(self.data(name)), text)
        text = text.replace("/opt/chargedeck/bin/", f"{ROOT}/deploy/")
        for other, port in _PORTS.items():
            text = text.replace(f"{other}:{port}", self.authority(other))
        if name in _PORTS:
            host, port = self.addresses[name]
            text = text.replace(f"localhost:{_PORTS[name]}", self.authority(name))
            text = text.replace(f"listen {_PORTS[name]}", f"listen {self.authority(name)}")
            text = re.sub(rf"(^|--port ){_PORTS[name]}$", rf"\g<1>{port}", text)
            text = text.replace("0.0.0.0", host)
        # NATS's monitor takes any free port.
        return "-1" if text == "8222" else text

    def environment(self, name):
        service = self._services[name]
        image = re.findall(r"^ENV (\w+)=(.*)$", DOCKERFILE, re.M) if "build" in service else ()
        given = dict(image) | service.get("environment", {})
        env = {key: self.mapped(name, str(value)) for key, value in given.items()}
        if "CHARGEDECK_DATABASE_URL" in env:
            env["CHARGEDECK_DATABASE_URL"] = self._database_url
        return env | {"PATH": PATH}

    def container(self, name):
        arguments = [self.mapped(name, str(each)) for each in self._services[name]["command"]]
        return Command(self.data(name) / "log", arguments, self.environment(name))

    def is_healthy(self, name):
        kind, *test = self._services[name]["healthcheck"]["test"]
        command = [self.mapped(name, each) for each in test]
        command = ["sh", "-c", *command] if kind == "CMD-SHELL" else command
        env = self.environment(name)
        return subprocess.run(command, env=env, capture_output=True, check=False).returncode == 0

    def await_healthy(self, name):
        wait_for(lambda: self.is_healthy(name), f"{name} to be healthy", timeout_s=120)

    def proxy(self):
        """nginx with the file that the service mounts."""
        folder, [volume] = self.data("proxy"), self._services["proxy"]["volumes"]
        source = volume.split(":")[0] if isinstance(volume, str) else volume["source"]
        site = self.mapped("proxy", (ROOT / Path(source).relative_to(self._folder)).read_text())
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(
            "daemon off; master_process off; pid pid; events {} http { access_log off;\n"
            + "".join(f"{kind}_temp_path {kind};\n" for kind in kinds)
            + f"{site}}}"
        )
        arguments = [program("nginx"), "-e", "stderr", "-p", folder, "-c", "nginx.conf"]
        return Command(folder / "log", arguments, {})
