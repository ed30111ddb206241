import pytest

from tests.api.access.clients import visitor
from tests.support.server import Server


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """Shared, so each test makes its own users and tokens."""
    hosts = ("--allowed-host", "lab.example.org,*.bench.example.org")
    with Server(tmp_path_factory.mktemp("access"), *hosts) as running:
        yield running


@pytest.fixture
def client(server):
    with visitor(server) as opened:
        yield opened
