import os
from unittest import mock

import pytest

from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.progress import Silent
from tests.pipeline.processes import Probe


@pytest.fixture(scope="session")
def _probed_cluster(tmp_path_factory):
    probe = Probe(tmp_path_factory.mktemp("probe"))
    with Cluster(ClusterOptions(workers=2, dashboard="none")) as cluster:
        with mock.patch.dict(os.environ, probe.env):
            cluster.warm_up()
        cluster.connect(1, 2, Silent()).wait_for_workers(2)
        yield cluster, probe


@pytest.fixture
def cluster(_probed_cluster):
    """Two real worker processes, shared by all tests."""
    return _probed_cluster[0]


@pytest.fixture
def cluster_probe(_probed_cluster):
    """The probe in the workers of `cluster`."""
    probe = _probed_cluster[1]
    for kind in ("read", "fetch", "learn"):
        probe.take(kind)
    yield probe
    probe.set()


@pytest.fixture
def probe(tmp_path):
    """A probe for the workers of processes that are started with its `env`."""
    return Probe(tmp_path)


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results.zarr"


@pytest.fixture
def client(cluster):
    return cluster.connect(1, 2, Silent())
