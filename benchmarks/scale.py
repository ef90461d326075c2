"""Time and memory of `hstcut run` over few and many tiny instances, and the cost of one.

python -m benchmarks.scale [--count 1000]

The scheduler runs as a process of its own, with Dask's defaults, so that it is measured apart.
"""

import argparse
import contextlib
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks.markdown import row, table, target
from benchmarks.throughput import HSTCUT, command
from hstcut.applications.arrays.synthetic import generate
from hstcut.solver.kernels.warmup import compile_kernels

GROWTH, MOST_TIME, MOST_MEMORY, MOST_WAIT = 10, 11.0, 1.5, 5.0
ROLES = ("driver", "scheduler", "worker")
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_bytes: dict[str, int]
    cpu_seconds: dict[str, float]
    status: float
    rerun: float


@contextlib.contextmanager
def dask(*arguments: object) -> Iterator[psutil.Popen]:
    words = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with psutil.Popen(words, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def measure(folder: Path, count: int) -> Measured:
    store, results, file = folder / "input", folder / "results", folder / "scheduler.json"
    generate("metric", store, count=count, size=8, labels=4)
    run = ["run", str(store), str(results), "--scheduler", str(file)]
    peak, cpu = dict.fromkeys(ROLES, 0), dict.fromkeys(ROLES, 0.0)
    with (
        dask("scheduler", "--scheduler-file", file, "--port", 0) as scheduler,
        dask("worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny") as worker,
    ):
        while not file.exists():
            time.sleep(0.1)
        started = time.perf_counter()
        driver = psutil.Popen([*HSTCUT, *run], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while driver.poll() is None:
            for role, process in zip(ROLES, (driver, scheduler, worker), strict=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    peak[role] = max(peak[role], process.memory_info().rss)
                    cpu[role] = sum(process.cpu_times()[:2])
            time.sleep(0.1)
        seconds = time.perf_counter() - started
    if driver.returncode:
        raise RuntimeError(f"hstcut run exited with status {driver.returncode}")
    return Measured(seconds, peak, cpu, command("status", results), command(*run))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000, help="instances in the smaller run")
    count = parser.parse_args().count
    compile_kernels()
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        few, many = measure(Path(first), count), measure(Path(second), GROWTH * count)

    table("scale", "What", f"{count:,} instances", f"{GROWTH * count:,} instances")
    row("The run (s)", f"{few.seconds:.1f}", f"{many.seconds:.1f}")
    target(f"{MOST_TIME:g} times the time", many.seconds <= MOST_TIME * few.seconds)
    for role in ROLES:
        before, after = few.peak_bytes[role] / 1e6, many.peak_bytes[role] / 1e6
        row(f"The {role}'s peak memory (MB)", f"{before:.0f}", f"{after:.0f}")
        target(f"{MOST_MEMORY:g} times the {role}'s memory", after <= MOST_MEMORY * before)
    for role in ("driver", "scheduler"):
        row(f"The {role}'s CPU time (s)", *(f"{run.cpu_seconds[role]:.1f}" for run in (few, many)))
    for what, waits in {
        "`status`": (few.status, many.status),
        "A rerun with nothing to do": (few.rerun, many.rerun),
    }.items():
        row(f"{what} (s)", *(f"{wait:.1f}" for wait in waits))
        target(f"{what}: {MOST_WAIT:g} s", max(waits) <= MOST_WAIT)


if __name__ == "__main__":
    main()
