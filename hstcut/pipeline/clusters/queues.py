"""What a job on SLURM, PBS, SGE or LSF looks like, through dask-jobqueue and Dask's own YAML."""

import itertools
import re
import subprocess
from dataclasses import dataclass
from typing import Any, Self

import dask
from dask.utils import parse_bytes, parse_timedelta

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.pipeline.clusters import dashboard, scheduler
from hstcut.pipeline.clusters.options import ClusterOptions

# A worker retires this share of its walltime early, give or take a third of that margin.
MARGIN_SHARE = 0.15
LONGEST_MARGIN = 600.0
# How to ask a queue about one job, and what it then says of a job that has ended.
STATUS_COMMANDS = {
    "slurm": ("squeue", "--noheader", "--format=%T", "--jobs"),
    "pbs": ("qstat",),
    "sge": ("qstat", "-j"),
    "lsf": ("bjobs",),
}
ENDED = re.compile(
    r"(?i:invalid job id|unknown job id|has finished|do not exist|is not found)"
    r"|\b(COMPLETED|FAILED|CANCELLED|TIMEOUT|NODE_FAIL|BOOT_FAIL|OUT_OF_MEMORY|DEADLINE)\b"
    r"|\b(PREEMPTED|DONE|EXIT)\b|\d +[CF] "
)
COMMAND_SECONDS = 120.0


@dataclass(frozen=True)
class JobShape:
    """One batch job, as configured under `jobqueue.KIND`. Memory in bytes, walltime in seconds."""

    kind: str
    cores: int
    processes: int
    worker_memory: int
    walltime: float

    @classmethod
    def configured(cls, kind: str) -> Self:
        _library()  # which adds its defaults to the configuration
        config = dask.config.get(f"jobqueue.{kind}")
        absent = [key for key in ("cores", "memory", "walltime") if not config.get(key)]
        if absent:
            raise InputError(
                f"jobqueue.{kind} has no {' and no '.join(absent)} in Dask's configuration: put "
                "them in ~/.config/dask/jobqueue.yaml (cluster/jobqueue.yaml is an example)"
            )
        try:
            cores = int(config["cores"])
            processes = int(config.get("processes") or cores)
            memory = parse_bytes(config["memory"]) // processes
        except ValueError as error:
            raise InputError(f"jobqueue.{kind} in Dask's configuration: {error}") from error
        return cls(kind, cores, processes, memory, walltime_seconds(kind, config["walltime"]))

    @property
    def cluster_class(self) -> Any:
        return getattr(_library(), f"{self.kind.upper()}Cluster")

    def worker_arguments(self) -> list[str]:
        """Return the configured worker arguments, with a lifetime that ends within the walltime."""
        arguments = [
            str(argument) for argument in dask.config.get(f"jobqueue.{self.kind}.worker-extra-args")
        ]
        words = " ".join(arguments).replace("=", " ").split()
        flags = dict(itertools.pairwise([*words, ""]))
        if "--dashboard-address" not in flags:
            arguments += ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        if "--lifetime" not in flags:
            margin = min(MARGIN_SHARE * self.walltime, LONGEST_MARGIN)
            arguments += ["--lifetime", f"{self.walltime - margin:.0f}s"]
            return [*arguments, "--lifetime-stagger", f"{margin / 3:.0f}s"]
        longest = parse_timedelta(flags["--lifetime"])
        longest += parse_timedelta(flags.get("--lifetime-stagger", 0))
        if longest >= self.walltime:
            raise InputError(
                f"jobqueue.{self.kind}: --lifetime plus stagger is {longest:g} s but the walltime "
                f"is {self.walltime:g} s: shorten it, or leave it out and hstcut will set it"
            )
        return arguments


def _library() -> Any:
    return require("dask_jobqueue", "--cluster", "cluster")


def walltime_seconds(kind: str, walltime: object) -> float:
    """Parse a walltime as its queue does: `1:30` is 90 s to SLURM, and 90 min to LSF."""
    days, _, clock = str(walltime).rpartition("-")
    parts = clock.split(":")
    if not isinstance(walltime, str) or not all(p.isdigit() for p in [days or "0", *parts]):
        parts = []
    if days or len(parts) == 3:
        units = [3600, 60, 1][: len(parts)]
    elif kind == "lsf":
        units = [3600, 60][-len(parts) :]
    else:
        units = [60] if kind == "slurm" and len(parts) == 1 else [60, 1][-len(parts) :]
    seconds = sum(int(part) * unit for part, unit in zip(parts, units, strict=False))
    if len(parts) != len(units) or not (seconds := seconds + 86400 * int(days or 0)):
        raise InputError(
            f"jobqueue.{kind}.walltime is {walltime!r}: give a time in quotes, such as '01:00:00' "
            "(for LSF, '01:00')"
        )
    return seconds


def queue_cluster(options: ClusterOptions) -> Any:
    """Start a dask-jobqueue cluster with no jobs. It is on loopback unless configured otherwise."""
    assert options.cluster is not None
    shape = JobShape.configured(options.cluster)
    config = dask.config.get(f"jobqueue.{shape.kind}")
    keywords = dashboard.keywords(options.dashboard)
    for name, value in (config.get("scheduler-options") or {}).items():
        if options.dashboard is None or not name.startswith("dashboard"):
            keywords[name.replace("-", "_")] = value
    if not (config.get("interface") or {"host", "interface"} & set(keywords)):
        keywords["host"] = "127.0.0.1"
    try:
        return shape.cluster_class(
            processes=shape.processes,
            worker_extra_args=shape.worker_arguments(),
            scheduler_options=keywords,
            security=scheduler.security(options),
            silence_logs=False,
        )
    except (ValueError, RuntimeError, OSError) as error:
        raise InputError(f"cannot set up the {shape.kind} cluster: {error}") from error


def make_job(options: ClusterOptions, address: str, name: str) -> Any:
    """Return an unsubmitted dask-jobqueue Job whose workers join the scheduler at `address`."""
    assert options.cluster is not None
    shape, tls = JobShape.configured(options.cluster), scheduler.security(options)
    job = shape.cluster_class.job_cls(
        address,
        name=name,
        processes=shape.processes,
        worker_extra_args=shape.worker_arguments(),
        protocol="tls://" if tls else None,
        security=tls,
    )
    if getattr(job, "use_stdin", False):
        # dask-jobqueue appends "< SCRIPT 2> /dev/null", which would drop the words of a refusal.
        job.submit_command = f"{{ {job.submit_command} 2>&3; }} 3>&2 "
    return job


def job_script(options: ClusterOptions) -> str:
    """Return the script that each worker job would be submitted with."""
    address = f"{'tls' if options.tls_cert else 'tcp'}://SCHEDULER:PORT"
    return make_job(options, address, "NAME").job_script()


def has_ended(kind: str, job_id: str) -> bool:
    """Ask the queue whether a job has ended. Return False if it gives no clear answer."""
    command = [*STATUS_COMMANDS[kind], job_id]
    try:
        process = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=COMMAND_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    output = process.stdout + process.stderr
    return bool(ENDED.search(output)) or (process.returncode == 0 and not output.strip())
