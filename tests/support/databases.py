"""Empty PostgreSQL databases for tests."""

import os
import uuid
from contextlib import contextmanager

from sqlalchemy import make_url

from tests.support.needs import missing

SERVER_URL = os.environ.get("CHARGEDECK_TEST_POSTGRES", "postgresql://127.0.0.1:5432/postgres")


@contextmanager
def postgres_url():
    """The URL of an empty schema, which is far quicker to make and drop than a database."""
    import psycopg

    try:
        admin = psycopg.connect(SERVER_URL, autocommit=True, connect_timeout=30)
    except psycopg.OperationalError as error:
        missing(f"PostgreSQL is not available (set CHARGEDECK_TEST_POSTGRES): {error}")
    schema = f"chargedeck_test_{uuid.uuid4().hex}"
    url = make_url(SERVER_URL).update_query_dict({"options": f"-csearch_path={schema}"})
    with admin:
        admin.execute(f"CREATE SCHEMA {schema}")
        try:
            yield url.render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP SCHEMA {schema} CASCADE")
