import subprocess
import sys
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from chargedeck.errors import ConflictError
from chargedeck.storage import open_store, tables
from chargedeck.storage.database import Database
from tests.storage.making import sql

START_ON_CUE = """
import sys
import alembic.command
from chargedeck.storage import open_store

print(flush=True)
input()
assert open_store(sys.argv[1]).batteries.all() == []
"""


def test_the_migrations_build_the_schema_that_the_code_uses(store, url):
    with closing(Database(url)) as database, database.read() as connection:
        database.lift_timeouts(connection)
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_two_programs_can_start_together_on_an_empty_database(url):
    command = [sys.executable, "-c", START_ON_CUE, url]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, **pipes) as one, subprocess.Popen(command, **pipes) as other:
        for process in (one, other):
            process.stdout.readline()
        for process in (one, other):
            process.stdin.write(b"\n")
    assert (one.returncode, other.returncode) == (0, 0)
    assert sql(url, "SELECT count(*) FROM alembic_version") == 1


def test_a_database_from_a_newer_release_is_refused(store, url):
    sql(url, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(ConflictError, match=r"newer Chargedeck \(schema 9999"):
        open_store(url)


def test_another_programs_database_is_left_alone(url):
    sql(url, "CREATE TABLE users (id INTEGER)")
    with pytest.raises(ConflictError, match="another program's tables"):
        open_store(url)
