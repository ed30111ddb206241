import pytest

from tests.browser.harness import chromium, open_page
from tests.support.server import Demo


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def demo(browser, tmp_path_factory):
    """Slow enough that no charge ends by itself, however long a test stalls."""
    with Demo(tmp_path_factory.mktemp("demo"), speed=1) as running:
        yield running


@pytest.fixture
def page(browser, demo):
    with open_page(browser, demo.url) as opened:
        yield opened
