import pytest

from tests.stations.conftest import ask, charging, loaded, station_id  # noqa: F401
from tests.support.peers import Mosquitto
from tests.support.scripted_bridge import ScriptedBridge, station_info
from tests.support.server import Server


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    env = {"no_proxy": "*", "SSL_CERT_FILE": str(folder / "trusted.pem")}
    with Server(folder, env=env) as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def bridge(server, station_id):  # noqa: F811
    """A slow station, so that its readings stay fresh however long a test stalls."""
    with ScriptedBridge(server, station_info(station_id, interval_s=200)) as scripted:
        yield scripted
