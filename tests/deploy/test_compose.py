"""docker-compose.yml, as a Compose client resolves it."""

import json
import re
import secrets
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest
from websockets.sync.client import connect

from tests.deploy.compose import DOCKERFILE, ROOT, Stack, resolve, run_config
from tests.support.bench_station import simulated
from tests.support.databases import postgres_url
from tests.support.needs import program
from tests.support.peers import await_listening
from tests.support.waiting import wait_for

MANUAL = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
SECRETS = {"POSTGRES_PASSWORD": "p@ss/" + secrets.token_hex(8)}
TOKEN = secrets.token_hex(16)
HEADERS = {"Authorization": f"Bearer {TOKEN}"}
STATION = "single-18650"
READY = "Chargedeck is at"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("compose")


@pytest.fixture(scope="module")
def services(folder):
    return resolve(folder, SECRETS)


def client(stack, name, **options):
    url = f"http://{stack.authority(name)}/api/v1"
    return httpx.Client(base_url=url, timeout=90, trust_env=False, **options)


def await_reading(api):
    def has_reading():
        answer = api.get(f"/stations/{STATION}")
        view = answer.json() if answer.is_success else {}
        return view.get("online") and view["sample"] and view["sample"]["voltage_v"]

    assert 2.5 < wait_for(has_reading, "a reading", timeout_s=120) < 4.3


def test_there_is_no_default_password(tmp_path, services):
    refused = run_config(tmp_path, {})
    assert (refused.returncode != 0, "POSTGRES_PASSWORD" in refused.stderr) == (True, True)
    found = {
        value
        for service in services.values()
        for key, value in service.get("environment", {}).items()
        if re.search("PASSWORD|TOKEN", key)
    }
    assert found == {"", *SECRETS.values()}


def test_every_service_is_checked_unprivileged_and_closed_to_the_network(services):
    assert {name for name in services if "profiles" not in services[name]} == {
        *("db", "backend", "bridge")
    }
    [image_user] = re.findall(r"^USER (\w+)$", DOCKERFILE, re.M)
    for name, service in services.items():
        assert service["healthcheck"]["test"], name
        assert service.get("user", image_user if "build" in service else "0") not in ("0", "root")
        assert all("127.0.0.1" in str(port) for port in service.get("ports", ())), name
    assert "/dev/ttyUSB0" in str(services["bridge"]["devices"])


def test_the_servers_log_in_to_the_database_that_is_made(services):
    made, server = services["db"]["environment"], services["backend"]["environment"]
    url = urlsplit(server["CHARGEDECK_DATABASE_URL"])
    assert (url.hostname, url.port, url.path) == ("db", 5432, f"/{made['POSTGRES_DB']}")
    assert (url.username, server["PGPASSWORD"]) == (
        made["POSTGRES_USER"],
        made["POSTGRES_PASSWORD"],
    )


def test_the_image_is_built_from_files_that_are_there():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M)
    sources = {source for line in copied for source in line.split()}
    assert [source for source in sources if not (ROOT / source).exists()] == []
    assert sources == set(re.findall(r"^!(.*)$", (ROOT / ".dockerignore").read_text(), re.M))


def test_the_manual_names_every_variable():
    names = re.findall(r"(?<!\$)\$\{(\w+)", (ROOT / "docker-compose.yml").read_text())
    assert {name for name in names if f"`{name}`" not in MANUAL} == set()


def test_the_backend_and_the_bridge_come_up_as_the_manual_says(services, tmp_path):
    with postgres_url() as url, ExitStack() as running:
        stack = Stack(tmp_path, services, url)
        assert not stack.is_healthy("backend")
        assert not stack.is_healthy("bridge")
        backend = running.enter_context(stack.container("backend"))
        secret = backend.await_output(r"/setup#(\S+)\s")[1]
        stack.await_healthy("backend")

        api = running.enter_context(client(stack, "backend"))
        first = {"secret": secret, "name": "ada", "password": "correct horse"}
        api.post("/auth/setup", json=first).raise_for_status()
        wanted = {"name": "bench", "role": "bridge", "stations": [STATION]}
        token = api.post("/tokens", json=wanted).json()["token"]
        simulation, file = running.enter_context(simulated(stack.data("bridge"), STATION, speed=8))
        file.write_text(simulation.bridge_file(token=token))
        bridge = running.enter_context(stack.container("bridge"))
        await_reading(api)
        stack.await_healthy("bridge")
        assert (bridge.stop(), backend.stop()) == (0, 0)
    assert SECRETS["POSTGRES_PASSWORD"] not in backend.log


@pytest.mark.parametrize(
    ("name", "named"), [("replica", "CHARGEDECK_NATS_URL"), ("simulator", "CHARGEDECK_ADMIN_TOKEN")]
)
def test_a_profile_says_what_it_lacks(services, tmp_path, name, named):
    with Stack(tmp_path, services, "unused").container(name) as container:
        assert container.process.wait(60) != 0
    assert named in container.log


@pytest.mark.timeout(480)
def test_the_simulator_outlives_a_replica_behind_the_proxy(tmp_path):
    program("nats-server")
    lines = re.search(r"```ini\n(.*?)```", MANUAL, re.DOTALL)[1].splitlines()
    variables = SECRETS | dict(line.split("=") for line in lines)
    variables |= {"CHARGEDECK_ADMIN_TOKEN": TOKEN, "CHARGEDECK_SCENARIO": STATION}
    with postgres_url() as url, ExitStack() as running:
        stack = Stack(tmp_path, resolve(tmp_path, variables), url)
        nats = running.enter_context(stack.container("nats"))
        await_listening(nats.process, stack.addresses["nats"])
        servers = {}
        for name in ("backend", "replica"):
            servers[name] = running.enter_context(stack.container(name))
            servers[name].await_output(READY)
            stack.await_healthy(name)
        proxy = running.enter_context(stack.proxy())
        await_listening(proxy.process, stack.addresses["proxy"])
        simulator = running.enter_context(stack.container("simulator"))

        api = running.enter_context(client(stack, "proxy", headers=HEADERS))
        await_reading(api)
        stack.await_healthy("simulator")
        live_url = f"ws://{stack.authority('proxy')}/api/v1/live"
        with connect(live_url, additional_headers=HEADERS, open_timeout=90, proxy=None) as live:
            assert json.loads(live.recv(90))["version"] == 1

        log = "time_s,voltage_v,current_a\n0,3.6,1\n1,3.7,1\n"
        job = api.post("/imports", files={"file": ("log.csv", log)}).raise_for_status().json()
        assert [api.get(f"/jobs/{job['id']}").status_code for _ in range(6)] == [200] * 6

        assert servers["backend"].stop() == 0
        await_reading(api)
        assert simulator.stop() == 0
    assert "Traceback" not in simulator.log
