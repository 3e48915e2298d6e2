import os
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    os.environ["MMGYM_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def data():
    """The folder of third-party samples, which are not part of the project."""
    if "MMGYM_TEST_DATA" not in os.environ:
        pytest.skip("MMGYM_TEST_DATA is not set")
    return Path(os.environ["MMGYM_TEST_DATA"]).resolve()
