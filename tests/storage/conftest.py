"""A test that asks for `url` or `store` runs on both engines."""

import pytest

from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from tests.support.databases import postgres_url


@pytest.fixture
def sqlite_url(tmp_path):
    return database_url(tmp_path / "data")


@pytest.fixture
def empty_postgres():
    with postgres_url() as url:
        yield url


@pytest.fixture(params=["sqlite_url", "empty_postgres"], ids=["sqlite", "postgres"])
def url(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def store(url):
    with open_store(url) as opened:
        yield opened
