import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.scripted_bridge import BATTERY, ScriptedBridge, station_info
from tests.support.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture
def station_id(request):
    return re.sub(r"\W+", "-", request.node.name)[-60:].strip("-_")


@pytest.fixture
def bridge(server, station_id):
    with ScriptedBridge(server, station_info(station_id)) as scripted:
        yield scripted


@pytest.fixture
def ask(server, station_id):
    """Sends a command in the background, so that the test can play the device meanwhile."""
    with ThreadPoolExecutor() as pool:
        yield lambda method, path, body=None: pool.submit(
            server.api.request, method, f"/stations/{station_id}/{path}", json=body
        )


@pytest.fixture
def loaded(server, bridge):
    """The bridge, with a battery on its station."""
    bridge.store([bridge.sample()])
    server.put_battery(bridge.info.id, **BATTERY)
    bridge.run(2)
    return bridge


@pytest.fixture
def charging(loaded, ask):
    """The bridge, well into a charge at 1 A."""
    started = ask("POST", "sessions", {"program": {"kind": "cc-cv", "current_a": 1.0}})
    loaded.obey(loaded.next_command())
    assert started.result().status_code == 201, started.result().text
    loaded.session_id = started.result().json()["id"]
    loaded.run(8)
    return loaded
