import gc
from pathlib import Path

import pytest
from hypothesis import settings

from hstcut.pipeline.clusters import local
from tests.forks import supervisor_server
from tests.supervisors import ForkedSupervisor

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or every full garbage collection would walk all modules and tests


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public benchmark data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_ledgers(tmp_path_factory):
    """Exports note their files in the user's cache, which the tests leave alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def forked_supervisors():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "_spawn", lambda: ForkedSupervisor(supervisor_server()))
        yield
