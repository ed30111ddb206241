import pytest

from tests.firmware import host


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    return host.build(tmp_path_factory.mktemp("firmware"))
