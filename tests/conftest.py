import os
import subprocess
import sys
import tempfile
from pathlib import Path

import hypothesis
import pytest

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


WARM_UPS = (
    "mmgym.evaluate(['never', 'exhaustive', 'matched'], episodes=1, references=False)",
    "mmgym.evaluate('oracle', overrides={'neighbours': [{}]}, episodes=1, references=False)",
)


def pytest_configure(config):
    """Workers share a cache of their own, and find the main kernels compiled."""
    if hasattr(config, "workerinput"):
        return
    cache = tempfile.TemporaryDirectory()
    config.add_cleanup(cache.cleanup)
    os.environ |= {"MMGYM_CACHE_DIR": cache.name, "MPLBACKEND": "Agg"}
    os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if getattr(config.option, "numprocesses", None):
        commands = ([sys.executable, "-c", f"import mmgym; {one}"] for one in WARM_UPS)
        for process in [subprocess.Popen(command) for command in commands]:
            process.wait()


@pytest.fixture(scope="session")
def data():
    """The folder of third-party samples, which are not part of the project."""
    if "MMGYM_TEST_DATA" not in os.environ:
        pytest.skip("MMGYM_TEST_DATA is not set")
    return Path(os.environ["MMGYM_TEST_DATA"]).resolve()
