"""The whole `hstcut run` command, start-up included, beside a bare loop over `solve`.

python -m benchmarks.throughput [--case CASE...] [--count 200] [--repeats 3]
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import heading, row, verdict
from hstcut.applications.arrays.synthetic import CASES, generate
from hstcut.applications.registry import open_corpus
from hstcut.solver.solve import solve

HSTCUT = [sys.executable, "-m", "hstcut.cli.main"]
MOST_OVERHEAD, LEAST_SPEEDUP = 1.25, 1.7


def bare_loop(store: Path) -> list[float]:
    """Seconds inside `solve`, and seconds with the reading of each problem too. No start-up."""
    corpus, solving = open_corpus(store), 0.0
    solve(corpus.problem(0))
    began = time.perf_counter()
    for index in range(len(corpus)):
        problem = corpus.problem(index)
        started = time.perf_counter()
        solve(problem)
        solving += time.perf_counter() - started
    return [solving, time.perf_counter() - began]


def command(*arguments: object) -> float:
    """Seconds from the start of `hstcut ARGUMENTS` to its exit."""
    started = time.perf_counter()
    subprocess.run([*HSTCUT, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, nargs="+", default=["truncated-linear", "metric"])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    heading(
        f"{arguments.count} synthetic 100x100 instances, median of {arguments.repeats}",
        *("Case", "In solve", "Loop, with reading", "One worker", "Two workers"),
        f"One worker / in solve (at most {MOST_OVERHEAD})",
        "One worker / loop",
        f"One worker / two (at least {LEAST_SPEEDUP})",
    )
    for case in arguments.case:
        with TemporaryDirectory() as folder:
            store = Path(folder, "input")
            generate(case, store, count=arguments.count)
            rounds = [
                bare_loop(store)
                + [command("run", store, f"{store}-{turn}-{n}", "--workers", n) for n in (1, 2)]
                for turn in range(arguments.repeats)
            ]
        solving, loop, one, two = map(statistics.median, zip(*rounds, strict=True))
        row(
            case,
            *(f"{seconds:.1f} s" for seconds in (solving, loop, one, two)),
            *(f"{one / t:.2f}, {verdict(one / t <= MOST_OVERHEAD)}" for t in (solving, loop)),
            f"{one / two:.2f}, {verdict(one / two >= LEAST_SPEEDUP)}",
        )


if __name__ == "__main__":
    main()
