"""The nginx block of docs/access.md, before a real server, bridge and browser-like client."""

import json
import re
import socket
import ssl
import subprocess
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

from chargedeck.simulator.scenarios import load_scenario
from chargedeck.simulator.simulation import Simulation
from tests.api.access.clients import cookie, log_in, new_token, new_user
from tests.support.needs import program
from tests.support.server import Process
from tests.support.waiting import wait_for

MANUAL = Path(__file__).parents[3] / "docs" / "access.md"
STATION = "single-18650"


def make_certificate(folder):
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    files = "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    command = [program("openssl"), *request.split(), *files.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def start_nginx(folder, address, upstream):
    block = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    block = block.replace("listen 443", f"listen {address}")
    block = block.replace("/etc/ssl/chargedeck", str(folder))
    block = block.replace("http://127.0.0.1:8000", upstream)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}}"
        f"http {{ access_log off; {temporary} {block} }}"
    )
    command = [program("nginx"), "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]
    return subprocess.Popen(command)


@pytest.fixture(scope="module")
def proxy(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nginx")
    make_certificate(folder)
    # nginx cannot choose a port, and another test may take the free one first.
    for _ in range(5):
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        with start_nginx(folder, address, server.url) as nginx:
            try:
                # It writes this file once it listens.
                wait_for(lambda: (folder / "pid").exists() or nginx.poll(), "nginx")
                if nginx.poll() is None:
                    yield address, folder / "cert.pem"
                    return
            finally:
                nginx.kill()
    pytest.fail("nginx did not start")


def test_a_browser_logs_in_and_watches_over_tls(server, proxy):
    address, certificate = proxy
    trust, origin = ssl.create_default_context(cafile=certificate), f"https://{address}"
    with httpx.Client(
        base_url=f"{origin}/api/v1", verify=trust, timeout=90, trust_env=False
    ) as browser:
        assert "; Secure" in log_in(browser, new_user(server)).headers["set-cookie"]
        assert browser.get("/stations", headers={"Origin": origin}).status_code == 200
        assert browser.get("/stations", headers={"Origin": f"http://{address}"}).status_code == 403
        headers = cookie(browser) | {"Origin": origin}
    url = f"wss://{address}/api/v1/live"
    with connect(url, ssl=trust, additional_headers=headers, open_timeout=90, proxy=None) as live:
        assert json.loads(live.recv(90))["version"] == 1


def test_a_bridge_feeds_over_wss_once_it_trusts_the_certificate(server, proxy, tmp_path):
    address, certificate = proxy
    token = new_token(server, "bridge", stations=[STATION])["token"]
    file = tmp_path / "bridge.toml"
    with Simulation(load_scenario(STATION)) as simulation:
        text = simulation.bridge_file(server=f"wss://{address}", token=token, data_dir="spool")
        file.write_text(text)
        with Process(tmp_path / "bridge.log", "bridge", file) as bridge:
            bridge.await_output("certificate is not trusted")
        assert server.api.get(f"/stations/{STATION}").status_code == 404

        file.write_text(f"ca_file = {json.dumps(str(certificate))}\n{text}")
        with bridge:
            view = server.await_station(STATION, lambda view: view["sample"])
    assert view["sample"]["time_s"] >= 0
    assert token not in bridge.log + server.log
