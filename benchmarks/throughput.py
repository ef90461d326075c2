"""The whole `hstcut run` command, start-up included, beside a bare loop over `solve`.

python -m benchmarks.throughput [--case CASE...] [--count 200] [--repeats 1]
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import row, table, target
from hstcut.applications.arrays.synthetic import CASES, generate
from hstcut.applications.registry import open_corpus
from hstcut.solver.solve import solve

HSTCUT = [sys.executable, "-m", "hstcut.cli.main"]
MOST_OVERHEAD, LEAST_SPEEDUP = 1.25, 1.7


def bare_loop(store: Path) -> list[float]:
    """Return the seconds inside `solve`, and those with the reading of each problem too."""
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
    """Return the seconds from the start of `hstcut ARGUMENTS` to its exit."""
    started = time.perf_counter()
    subprocess.run([*HSTCUT, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, nargs="+", default=["metric"])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    columns = "In `solve` (s)", "A loop that also reads (s)", "One worker (s)", "Two workers (s)"
    table("throughput", f"{arguments.count} instances", *columns)
    for case in arguments.case:
        with TemporaryDirectory() as folder:
            store = Path(folder, "input")
            generate(case, store, count=arguments.count)
            rounds = [
                bare_loop(store)
                + [command("run", store, f"{store}-{turn}-{n}", "--workers", n) for n in (1, 2)]
                for turn in range(arguments.repeats)
            ]
        solving, loop, single, double = map(statistics.median, zip(*rounds, strict=True))
        row(case, *(f"{seconds:.1f}" for seconds in (solving, loop, single, double)))
        target(f"{case}: one worker in {MOST_OVERHEAD} of the loop", single <= MOST_OVERHEAD * loop)
        target(
            f"{case}: two workers {LEAST_SPEEDUP} times as fast", single >= LEAST_SPEEDUP * double
        )


if __name__ == "__main__":
    main()
