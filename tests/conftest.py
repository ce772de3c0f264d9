import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent


def absent(reason):
    """Skip a test that lacks something, except where everything must be there."""
    if os.environ.get("MAGDB_TEST_NO_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which their licences keep out of this repository."""
    folder = Path(os.environ.get("MAGDB_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        absent("the public data sets are absent; set MAGDB_TEST_DATA to their folder")
    return folder
