"""Workers from SLURM, PBS, SGE or LSF, through dask-jobqueue and Dask's own YAML."""

import itertools
import math
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, Self

import dask
from dask.utils import parse_bytes, parse_timedelta
from distributed import Status

from hstcut.formats.extras import require
from hstcut.pipeline.clusters import dashboard, scheduler
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.errors import RunError
from hstcut.pipeline.progress import Progress
from hstcut.solver.errors import InputError

DEFAULT_JOBS = 10
# A worker leaves this long before its walltime, give or take a third of it.
MARGIN_SHARE = 0.15
LONGEST_MARGIN = 600.0
# Long enough for a nanny to restart the only worker of a job.
ABSENCE_SECONDS = 15.0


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
        """The configured arguments, with a lifetime that ends before the walltime does."""
        arguments = [str(a) for a in dask.config.get(f"jobqueue.{self.kind}.worker-extra-args")]
        words = " ".join(arguments).replace("=", " ").split()
        given = dict(itertools.pairwise([*words, ""]))
        if "--dashboard-address" not in given:
            arguments += ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        if "--lifetime" not in given:
            margin = min(MARGIN_SHARE * self.walltime, LONGEST_MARGIN)
            arguments += ["--lifetime", f"{self.walltime - margin:.0f}s"]
            return [*arguments, "--lifetime-stagger", f"{margin / 3:.0f}s"]
        longest = parse_timedelta(given["--lifetime"])
        longest += parse_timedelta(given.get("--lifetime-stagger", 0))
        if longest >= self.walltime:
            raise InputError(
                f"jobqueue.{self.kind}: --lifetime plus stagger is {longest:g} s but the walltime "
                f"is {self.walltime:g} s: shorten it, or leave it out and hstcut will set it"
            )
        return arguments


def _library() -> Any:
    return require("dask_jobqueue", "--cluster", "cluster")


def walltime_seconds(kind: str, walltime: object) -> float:
    """Each queue reads a short form its own way: `1:30` is 90 s to SLURM, 90 min to LSF."""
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


def _queue_cluster(options: ClusterOptions) -> Any:
    """The dask-jobqueue cluster, with no jobs yet. On loopback unless the YAML names a network."""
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


def job_script(options: ClusterOptions) -> str:
    """The script that each worker job would be submitted with."""
    assert options.cluster is not None
    shape = JobShape.configured(options.cluster)
    tls = scheduler.security(options)
    return shape.cluster_class.job_cls(
        f"{'tls' if tls else 'tcp'}://SCHEDULER:PORT",
        name="NAME",
        processes=shape.processes,
        worker_extra_args=shape.worker_arguments(),
        security=tls,
    ).job_script()


class Jobs:
    """Keeps as many jobs as the remaining instances can use, and replaces those that end.

    Dask's own adaptive scaling looks at submitted tasks, and a run submits only a short window.
    """

    def __init__(self, options: ClusterOptions, stack: ExitStack, progress: Progress) -> None:
        assert options.cluster is not None
        self._shape = JobShape.configured(options.cluster)
        workers = options.workers or DEFAULT_JOBS * self._shape.processes
        self._most = math.ceil(workers / self._shape.processes)
        self._last_seen: dict[str, float] = {}
        self._names = (f"hstcut-{number}" for number in itertools.count())
        stack.enter_context(scheduler.quiet_and_lean())
        with dashboard.any_free_port():
            self._cluster = _queue_cluster(options)
        self.client = stack.enter_context(scheduler.own_client(self._cluster))
        # Cancelling hundreds of jobs may take longer than closing is given.
        stack.callback(lambda: self._cancel(set(self._cluster.worker_spec)))
        progress.notice(f"Scheduler at {self._cluster.scheduler_address}, for {self.describe()}")

    def describe(self) -> str:
        text = f"{self._shape.kind} jobs of {self._shape.cores} cores, up to {self._most} at once"
        if "127.0.0.1" in self._cluster.scheduler_address:
            text += f", on this node (to use others, set jobqueue.{self._shape.kind}.interface)"
        return text

    def adapt(self, remaining: int, workers: dict[str, dict[str, Any]]) -> None:
        """Submit and cancel jobs, given the scheduler's account of each worker."""
        now = time.monotonic()
        busy = set()
        processing = self.client.processing() if remaining < len(workers) else None
        for address, info in workers.items():
            job = str(info["name"])
            job = job.rpartition("-")[0] if self._shape.processes > 1 else job
            self._last_seen[job] = now
            if processing is None or processing.get(address):
                busy.add(job)
        jobs = set(self._cluster.worker_spec)
        ended = {job for job in jobs if now - self._last_seen.get(job, now) > ABSENCE_SECONDS}
        wanted = min(self._most, math.ceil(remaining / self._shape.cores))
        # Jobs that are still queued go first.
        spare = sorted(jobs - ended - busy, key=lambda job: job in self._last_seen)
        self._cancel(ended | set(spare[: max(0, len(jobs - ended) - wanted)]))
        if len(self._cluster.worker_spec) < wanted:
            self._submit(wanted)

    def _cancel(self, names: set[str]) -> None:
        jobs = [job for name, job in self._cluster.workers.items() if name in names]
        if names:
            self._cluster.sync(self._cluster.scale_down, names)
        for job in jobs:
            job.status = Status.closed  # dask-jobqueue forgets to, and closing then asserts

    def _submit(self, wanted: int) -> None:
        async def grow() -> None:
            while len(self._cluster.worker_spec) < wanted:
                # Dask would reuse the name of an ended job, and the new one pass for ended too.
                self._cluster.worker_spec[next(self._names)] = self._cluster.new_spec
            await self._cluster

        try:
            self._cluster.sync(grow)
        except (RuntimeError, OSError, ValueError) as error:
            raise RunError(
                f"{self._shape.kind} did not accept a worker job; check that its commands are on "
                f"PATH, and jobqueue.{self._shape.kind} in Dask's configuration: {error}"
            ) from error
