"""`/metrics`, read by the client library's parser and by Prometheus itself."""

import re
import subprocess
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.needs import program
from tests.support.peers import await_listening, spare_address
from tests.support.scripted_bridge import BATTERY
from tests.support.waiting import wait_for

MANUAL = (Path(__file__).parents[2] / "docs" / "integrations.md").read_text(encoding="utf-8")
AWKWARD_NAME = 'Ada\'s "pack" \\n {1} Ω'


@pytest.fixture
def steady(server, bridge, station_id):
    bridge.store([bridge.sample()])
    server.put_battery(station_id, name=AWKWARD_NAME, **BATTERY)
    bridge.store([bridge.sample(cell_voltages_v=(3.69, 3.71))])
    return bridge


def scrape(server, station_id, condition):
    """The station's values by name and further labels, once they meet `condition`."""

    def met():
        page = server.api.get(f"{server.url}/metrics").raise_for_status().text
        values = {
            (name.removeprefix("chargedeck_station_"), *labels.values()): value
            for family in text_string_to_metric_families(page)
            for name, labels, value, *_ in family.samples
            if labels.pop("station", None) == station_id
        }
        return condition(values) and values

    return wait_for(met, "the metrics")


def test_a_station_shows_its_readings_until_they_are_stale(server, steady, station_id):
    values = scrape(server, station_id, lambda found: found.get(("cell_spread_volts",)))
    assert values["up",] == values["state", "idle"] == values["info", AWKWARD_NAME, "false"] == 1
    assert (values["voltage_volts",], values["cell_voltage_volts", "2"]) == (7.4, 3.71)
    view = server.call("GET", f"/stations/{station_id}")
    assert values["soc_ratio",] == pytest.approx(view["sample"]["soc_percent"] / 100)

    steady.socket.close()
    values = scrape(server, station_id, lambda found: found["up",] == 0)
    assert {key[0] for key in values} == {"up", "reading_age_seconds", "info", "state", "alarms"}


def test_it_needs_a_login(server):
    assert httpx.get(f"{server.url}/metrics", trust_env=False, timeout=60).status_code == 401


def test_the_manual_names_every_metric(server):
    page = server.api.get(f"{server.url}/metrics").text
    names = re.findall(r"^# TYPE chargedeck_(\w+)", page, re.MULTILINE)
    assert names
    assert [name for name in names if f"`{name}`" not in MANUAL] == []


def test_prometheus_scrapes_it_as_the_manual_says(server, steady, station_id, tmp_path):
    token = server.call("POST", "/tokens", json={"name": "Prometheus", "role": "viewer"})["token"]
    (tmp_path / "chargedeck.token").write_text(token)
    job = re.search(r"```yaml\n(scrape_configs.*?)```", MANUAL, re.DOTALL)[1]
    job = job.replace("127.0.0.1:8000", f"127.0.0.1:{server.port}")
    (tmp_path / "prometheus.yml").write_text(f"global: {{scrape_interval: 3s}}\n{job}")
    host, port = spare_address()
    command = [program("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=tsdb"]
    command += [f"--web.listen-address={host}:{port}", "--log.level=warn"]
    query = f'chargedeck_station_cell_voltage_volts{{station="{station_id}",cell="2"}} == 3.71'

    def stored():
        url = f"http://{host}:{port}/api/v1/query"
        answer = httpx.get(url, params={"query": query}, trust_env=False, timeout=60)
        return answer.is_success and answer.json()["data"]["result"]

    with subprocess.Popen(command, cwd=tmp_path) as prometheus:
        try:
            await_listening(prometheus, (host, port))
            [series] = wait_for(stored, "Prometheus to scrape", timeout_s=120)
        finally:
            prometheus.kill()
    assert series["metric"]["job"] == "chargedeck"
