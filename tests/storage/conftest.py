"""A test that asks for `url` or `store` runs on both engines."""

import pytest
from sqlalchemy import make_url

from chargedeck.storage import open_store
from chargedeck.storage.location import database_url
from tests.support.databases import postgres_url


@pytest.fixture
def sqlite_url(tmp_path):
    return database_url(tmp_path / "data")


@pytest.fixture
def empty_postgres():
    """A stalled test must not be taken for a frozen replica, or for a server that is gone."""
    with postgres_url() as text:
        url = make_url(text)
        options = f"{url.query['options']} -cidle_in_transaction_session_timeout=0"
        waits = {"options": options, "connect_timeout": "60", "tcp_user_timeout": "0"}
        yield url.update_query_dict(waits).render_as_string(hide_password=False)


@pytest.fixture(params=["sqlite_url", "empty_postgres"], ids=["sqlite", "postgres"])
def url(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def store(url):
    with open_store(url) as opened:
        yield opened
