import httpx
import pytest

from tests.support import TRANSIT, service


@pytest.fixture(scope="package")
def url(db):
    """A service that allows writes, over a store with the MAG `served`."""
    db.load("served", TRANSIT)
    with service("--allow-writes") as address:
        yield address


@pytest.fixture
def http(url):
    with httpx.Client(base_url=url, timeout=120) as client:
        yield client
