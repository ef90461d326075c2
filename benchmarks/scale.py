"""Time and memory of `hstcut run` over few and many tiny instances, and the cost of one.

python -m benchmarks.scale [--count 2000]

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

from benchmarks.markdown import heading, row, verdict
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
    parser.add_argument("--count", type=int, default=2000, help="instances in the smaller run")
    count = parser.parse_args().count
    compile_kernels()
    with TemporaryDirectory() as first, TemporaryDirectory() as second:
        few, many = measure(Path(first), count), measure(Path(second), GROWTH * count)

    def growth(what: str, before: float, after: float, unit: str, most: float) -> None:
        figures = (f"{before:.1f} {unit}", f"{after:.1f} {unit}", f"{after / before:.2f} times")
        row(what, *figures, f"at most {most:g} times", verdict(after <= most * before))

    sizes = (f"{count:,}", f"{GROWTH * count:,}")
    heading("Instances of 8x8x4, one worker", "What", *sizes, "Growth", "Target", "Findings")
    growth("Time", few.seconds, many.seconds, "s", MOST_TIME)
    for role in ROLES:
        before, after = few.peak_bytes[role] / 1e6, many.peak_bytes[role] / 1e6
        growth(f"Memory of the {role}", before, after, "MB", MOST_MEMORY)
    for what, waits in {
        "`status`": (few.status, many.status),
        "Rerun with nothing to do": (few.rerun, many.rerun),
    }.items():
        figures = (f"{wait:.1f} s" for wait in waits)
        row(what, *figures, "", f"at most {MOST_WAIT:g} s", verdict(max(waits) <= MOST_WAIT))

    # The difference between the two runs leaves start-up out.
    heading("CPU cost", "Process", "For each instance")
    for role in ("scheduler", "driver"):
        each = (many.cpu_seconds[role] - few.cpu_seconds[role]) / ((GROWTH - 1) * count)
        row(role, f"{1e3 * each:.2f} ms")


if __name__ == "__main__":
    main()
