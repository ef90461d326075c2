"""Input and results on S3, played by a moto server on loopback."""

import json
import sys

import numpy as np
import pytest

from hstcut.datasets.inputs.writer import Instance, Layout, write_store
from hstcut.errors import InputError
from tests.outputs.runs import solved
from tests.pipeline.corpora import assert_equals_solve, synthetic
from tests.pipeline.processes import HSTCUT, Process, hstcut, until

s3fs = pytest.importorskip("s3fs")
pytest.importorskip("moto.server")
STORE, RESULTS = "s3://bucket/input.zarr", "s3://bucket/results.zarr"


@pytest.fixture
def s3(tmp_path):
    """The file system, and the environment that points a process at it and nowhere else."""
    command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", "0"]
    with Process(command, tmp_path / "moto.log") as server:
        server.await_text("Press CTRL+C")
        endpoint = server.output.split("Running on ")[1].split()[0]
        settings = {
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": str(tmp_path / "none"),
            "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "none"),
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        with pytest.MonkeyPatch.context() as patch:
            for name, value in settings.items():
                patch.setenv(name, value)
            fs = s3fs.S3FileSystem(
                key="test", secret="test", endpoint_url=endpoint, use_listings_cache=False
            )
            fs.mkdir("bucket")
            yield fs


def test_a_run_on_s3_is_exclusive_resumes_and_verifies(tmp_path, results, probe, s3):
    store = synthetic(tmp_path, 20)
    s3.put(str(store), STORE, recursive=True)
    flags = ("--workers", 1, "--dashboard", "none")

    def done():
        status = hstcut("status", RESULTS, "--json")
        return status.returncode == 0 and json.loads(status.stdout)["done"]

    probe.set(hold_from=17)
    with Process([*HSTCUT, "run", STORE, RESULTS, *flags], tmp_path / "log", probe.env) as first:
        first.await_text("/20 done")
        assert until(done) < 20
        second = hstcut("run", STORE, RESULTS, *flags)
        assert second.returncode == 2 and "another run" in second.stderr
    assert hstcut("run", STORE, RESULTS, *flags).returncode == 0
    assert hstcut("verify", RESULTS).returncode == 0
    s3.get(RESULTS, str(results), recursive=True)
    assert_equals_solve(store, results)
    s3.rm(f"{RESULTS}/labels/c.3.0.0")
    assert "00003: its chunk of labels is missing" in hstcut("verify", RESULTS).stdout


@pytest.mark.faults
def test_overwrite_on_s3_replaces_results_and_nothing_else(tmp_path, results, s3):
    store = synthetic(tmp_path)
    s3.pipe_file("bucket/thesis/chapter.txt", b"mine")
    refused = hstcut("run", store, "s3://bucket/thesis", "--overwrite")
    assert refused.returncode == 2 and s3.find("bucket") == ["bucket/thesis/chapter.txt"]
    assert hstcut("run", store, RESULTS).returncode == 0
    assert hstcut("run", store, RESULTS, "--seed", 2, "--overwrite").returncode == 0
    s3.get(RESULTS, str(results), recursive=True)
    assert_equals_solve(store, results, seed=2)


def test_a_url_is_literal_and_a_bucket_is_never_deleted(tmp_path, s3):
    def broken():
        yield Instance("a", {"value": np.zeros(20 << 20, np.uint8)})
        raise InputError("broken")

    s3fs.S3FileSystem.clear_instance_cache()
    with pytest.raises(InputError, match="broken"):
        write_store("s3://bucket", Layout({"value": (("x",), "uint8")}), broken())
    assert s3.exists("bucket") and s3.find("bucket") == []
    store = synthetic(tmp_path, 2)
    solved(store, "s3://bucket/run1.zarr")
    before = s3.find("bucket/run1.zarr")
    for _ in range(2):
        assert (solved(store, "s3://bucket/run[1].zarr", overwrite=True).status == 1).all()
    assert s3.find("bucket/run1.zarr") == before
