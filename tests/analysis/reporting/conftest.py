import pytest

from tests.analysis.reporting.browser import chromium


@pytest.fixture(scope="module")
def browse():
    with chromium() as opened:
        yield opened
