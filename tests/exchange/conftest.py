import pytest

from chargedeck.storage.location import database_url
from chargedeck.storage.store import open_store


@pytest.fixture
def url(tmp_path):
    return database_url(tmp_path / "data")


@pytest.fixture
def store(url):
    with open_store(url) as opened:
        yield opened


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file whose name says nothing about its format."""

    def save(content):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
