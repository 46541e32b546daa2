import atexit
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from distopf.workers.machine import ONE_THREAD

# Before Ray is imported: with these, nothing that a test starts contacts an outside address.
_home = tempfile.mkdtemp(prefix="home-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
Path(_home, "ray_bootstrap_config.yaml").write_text("{}")
os.environ.setdefault("PYENV_ROOT", os.path.expanduser("~/.pyenv"))
# The copies of the package that tests install and upload then share their compiled code.
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache"))
os.environ.update(
    HOME=_home,
    AWS_EC2_METADATA_DISABLED="true",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_USAGE_STATS_REPORT_URL="http://127.0.0.1:9/",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_ENABLE_UV_RUN_RUNTIME_ENV="0",
    **ONE_THREAD,
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest file goes first, or one process would end up running it alone."""
    items.sort(key=lambda item: item.path.name != "test_ray.py")


@pytest.fixture(scope="session")
def data():
    """Reference data that may not be redistributed."""
    folder = Path(os.environ.get("DISTOPF_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "reference.csv").exists():
        pytest.skip("needs the reference data: set DISTOPF_DATA")
    return folder


@pytest.fixture(scope="module")
def private_ray():
    """One Ray for a whole module, which `solve` must reuse and leave running."""
    from distopf.workers.ray_session import ray_session

    with ray_session(None, cpus=2):
        yield
