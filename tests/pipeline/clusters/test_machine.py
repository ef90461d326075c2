from unittest import mock

import pytest

from hstcut.pipeline.clusters import machine


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")

    def lay_out(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    with mock.patch("dask.system.CPU_COUNT", 64):
        yield lay_out


def test_the_tightest_of_nested_cgroups_binds(cgroups):
    files = {"job/step/memory.max": "max", "job/memory.max": "5000", "memory.max": "9000"}
    cgroups("0::/job/step\n", files | {"job/cpu.max": "250000 100000", "cpu.max": "max 100000"})
    assert (machine.machine_memory(), machine.machine_cores()) == (5000, 3)


def test_cgroups_of_version_1_bind_too(cgroups):
    files = {"memory/slurm/memory.limit_in_bytes": "7000", "cpu,cpuacct/a/cpu.cfs_quota_us": "-1"}
    cgroups(
        "4:memory:/slurm/job\n3:cpu,cpuacct:/a\n", files | {"cpu,cpuacct/a/cpu.cfs_period_us": "9"}
    )
    assert (machine.machine_memory(), machine.machine_cores()) == (7000, 64)


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_MEM_PER_NODE": "40"},
        {"SLURM_MEM_PER_CPU": "10", "SLURM_CPUS_ON_NODE": "4"},
        {"SLURM_MEM_PER_CPU": "10", "SLURM_JOB_CPUS_PER_NODE": "4(x2)", "SLURM_MEM_PER_NODE": "0"},
    ],
)
def test_what_slurm_granted_binds(variables):
    with mock.patch.dict("os.environ", variables, clear=True):
        assert machine.machine_memory() == 40 << 20
