import pytest

from chargedeck.simulator.ports import PortServer


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("CHARGEDECK_SERVER", "CHARGEDECK_TOKEN", "CHARGEDECK_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def ports(tmp_path):
    with PortServer(tmp_path) as server:
        yield server
