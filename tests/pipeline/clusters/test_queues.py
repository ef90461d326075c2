import os
import re
import shutil
import subprocess
import sys
from unittest import mock

import dask
import pytest
import yaml

from hstcut.errors import InputError, RunError
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import QUEUES, ClusterOptions
from hstcut.pipeline.run import run
from tests.pipeline.corpora import Heard, assert_equals_solve, dataset, solve_all, synthetic
from tests.pipeline.processes import PROJECT, environment

pytest.importorskip("dask_jobqueue")
from hstcut.pipeline.clusters import jobs, queues

START = 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo $!'
LOST = 99999999  # the number of a job that never ran
SMALL = {"cores": 1, "memory": "2GB"}
DIRECTIVES = {
    "slurm": ["#SBATCH --cpus-per-task=8", "#SBATCH -t 01:00:00"],
    "pbs": ["#PBS -l select=1:ncpus=8:mem=", "#PBS -l walltime=01:00:00"],
    "sge": ["#$ -pe smp 8", "#$ -l h_rt=01:00:00"],
    "lsf": ["#BSUB -n 8", "#BSUB -W 01:00"],
}


def configured(kind, **changes):
    example = yaml.safe_load((PROJECT / "cluster" / "jobqueue.yaml").read_text())["jobqueue"][kind]
    return dask.config.set({f"jobqueue.{kind}.{k}": v for k, v in (example | changes).items()})


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "FIRST_PAUSE", 0.01)


@pytest.mark.parametrize("kind", QUEUES)
def test_the_example_configuration_gives_a_sound_job_script(kind):
    with configured(kind):
        script = queues.job_script(ClusterOptions(cluster=kind))
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    for wanted in (*DIRECTIVES[kind], "--nthreads 1", "--nworkers 8"):
        assert wanted in script
    lifetime, stagger = map(int, re.search(r"-lifetime (\d+)s .*-stagger (\d+)s", script).groups())
    assert 1800 < lifetime - stagger < lifetime + stagger < 3600


@pytest.mark.parametrize(
    ("kind", "walltime", "seconds"),
    [
        ("slurm", "30", 1800),
        ("slurm", "1:30", 90),
        ("slurm", "2-03", 2 * 86400 + 3 * 3600),
        ("slurm", "1-00:30:10", 86400 + 1810),
        ("pbs", "90", 90),
        ("sge", "10:00:00", 36000),
        ("lsf", "1:30", 5400),
        ("lsf", "45", 2700),
    ],
)
def test_walltimes_are_read_as_each_queue_reads_them(kind, walltime, seconds):
    assert queues.walltime_seconds(kind, walltime) == seconds


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cores": None, "memory": None}, "no cores and no memory"),
        ({"walltime": "soon"}, "walltime is 'soon'"),
        ({"walltime": 36000}, "in quotes"),  # what YAML makes of 10:00:00
        ({"worker-extra-args": ["--lifetime=58m", "--lifetime-stagger", "4m"]}, "3720 s but"),
        ({"memory": "800MB"}, "needs about .* but a worker has 100 MB"),
    ],
)
def test_a_bad_configuration_is_refused(results, changes, message):
    with configured("slurm", **changes), pytest.raises(InputError, match=message):
        run(dataset(), results, cluster="slurm", dashboard="none", progress=False)


def fake_queue(folder, submit, status="echo PENDING"):
    """`sbatch` and `scancel` that run jobs on this machine, at once."""
    commands = {
        "sbatch": submit,
        "scancel": f'echo "$1" >> {folder}/cancelled; [ "$1" = {LOST} ] || kill -9 -"$1"',
    }
    for name, body in (commands | {"squeue": status}).items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    return mock.patch.dict(os.environ, PATH=f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_a_rejected_job_is_an_error_with_the_queues_own_words(tmp_path, results):
    with (
        fake_queue(tmp_path, "echo 'invalid partition' >&2; exit 1"),
        configured("slurm"),
        pytest.raises(RunError, match=r"(?s)did not accept.*invalid partition"),
    ):
        run(dataset(), results, cluster="slurm", dashboard="none", progress=False)


@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
def test_a_run_rides_out_refusals_a_lost_job_and_a_submit_limit(tmp_path, results, monkeypatch):
    monkeypatch.setattr(jobs, "FIRST_QUESTION", 0.2)
    submit = f"""
        mkdir refused 2>/dev/null && {{ echo 'Socket timed out' >&2; exit 1; }}
        mkdir lost 2>/dev/null && {{ echo {LOST}; exit; }}
        [ -d noticed ] && mkdir one 2>/dev/null || {{ echo QOSMaxSubmitJob >&2; exit 1; }}
        {START}"""
    status = f'[ "$4" = {LOST} ] || {{ echo RUNNING; exit; }}; mkdir noticed'
    store, heard = synthetic(tmp_path), Heard()
    options = ClusterOptions(cluster="slurm", workers=3, dashboard="none")
    with (
        fake_queue(tmp_path, submit, status),
        configured("slurm", **SMALL),
        Cluster(options) as cluster,
    ):
        solve_all(store, results, cluster, progress=heard)
    assert_equals_solve(store, results)
    assert "slurm refused a job, and will be asked again: Socket timed out" in heard.notices
    assert len((tmp_path / "cancelled").read_text().split()) == 2


def test_jobs_that_always_die_stop_the_run(tmp_path, results, monkeypatch):
    monkeypatch.setattr(jobs, "FIRST_QUESTION", 0)
    monkeypatch.setattr(jobs, "FRUITLESS_ROUNDS", 2)
    with (
        fake_queue(tmp_path, f"echo {LOST}", "echo FAILED"),
        configured("slurm"),
        pytest.raises(RunError, match=f"ended before their workers connected.*job {LOST}"),
    ):
        run(dataset(), results, cluster="slurm", dashboard="none", progress=False)


@pytest.mark.parametrize(
    ("kind", "answer", "ended"),
    [
        ("slurm", "echo PENDING", False),
        ("slurm", "echo 'Socket timed out on send/recv operation' >&2; exit 1", False),
        ("slurm", "true", True),
        ("slurm", "echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", True),
        ("pbs", "echo '7.head dask me 0 Q batch'", False),
        ("pbs", "echo '7.head dask me 00:00:01 C batch'", True),
        ("sge", "echo 'Following jobs do not exist: 7' >&2; exit 1", True),
        ("lsf", "echo '7 me PEND normal'", False),
        ("lsf", "echo '7 me EXIT normal'", True),
    ],
)
def test_only_a_clear_answer_says_that_a_job_has_ended(tmp_path, monkeypatch, kind, answer, ended):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert not queues.has_ended(kind, "7")
    (command := tmp_path / queues.STATUS_COMMANDS[kind][0]).write_text(f"#!/bin/sh\n{answer}\n")
    command.chmod(0o755)
    assert queues.has_ended(kind, "7") == ended


@pytest.mark.faults
@pytest.mark.skipif(sys.platform != "linux", reason="needs setsid")
def test_jobs_that_end_are_replaced_and_all_are_cancelled_at_the_end(tmp_path, results, probe):
    store = synthetic(tmp_path, 100)
    submit = f'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 & echo $! | tee -a {tmp_path}/submitted'
    short = {"cores": 1, "memory": "2GB", "worker-extra-args": ["--lifetime", "6s"]}
    probe.set(pause=0.15)
    with (
        mock.patch.dict(os.environ, probe.env),
        fake_queue(tmp_path, submit),
        configured("slurm", **short),
        mock.patch.object(jobs, "ABSENCE_SECONDS", 1),
    ):
        run(store, results, cluster="slurm", workers=2, dashboard="none", progress=False)
    assert_equals_solve(store, results)
    submitted = (tmp_path / "submitted").read_text().split()
    assert len(submitted) > 2
    assert set((tmp_path / "cancelled").read_text().split()) == set(submitted)


@pytest.mark.faults
@pytest.mark.skipif(
    not shutil.which("slurmctld") or os.geteuid() != 0, reason="needs slurm-wlm, munge and root"
)
def test_a_real_slurm_runs_the_job_scripts_and_the_queue():
    script = PROJECT / "cluster" / "try-slurm.sh"
    done = subprocess.run(
        ["bash", script], capture_output=True, text=True, env=environment(), timeout=600
    )
    assert "SLURM passed" in done.stdout, done.stdout + done.stderr
