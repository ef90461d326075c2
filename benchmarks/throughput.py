"""The whole `hstcut run` command, start-up included, beside a bare loop over `solve`.

python -m benchmarks.throughput [--case metric] [--count 200] [--repeats 3]
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import heading, row, verdict
from hstcut.datasets.corpus import open_corpus
from hstcut.datasets.synthetic import CASES, generate
from hstcut.solver.steps import solve

HSTCUT = [sys.executable, "-m", "hstcut.cli.main"]
MOST_OVERHEAD, LEAST_SPEEDUP = 1.25, 1.7


def bare_loop(store: Path) -> float:
    """Seconds inside `solve` alone: no start-up, no reading and no writing."""
    corpus, seconds = open_corpus(store), 0.0
    solve(corpus.problem(0))
    for index in range(len(corpus)):
        problem = corpus.problem(index)
        started = time.perf_counter()
        solve(problem)
        seconds += time.perf_counter() - started
    return seconds


def command(*arguments: object) -> float:
    """Seconds from the start of `hstcut ARGUMENTS` to its exit."""
    started = time.perf_counter()
    subprocess.run([*HSTCUT, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, nargs="+", default=["metric"])
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    heading(
        f"{arguments.count} synthetic 100x100 instances, median of {arguments.repeats}",
        *("Case", "Bare loop", "One worker", "Two workers"),
        f"One worker / loop (at most {MOST_OVERHEAD})",
        f"One worker / two (at least {LEAST_SPEEDUP})",
    )
    for case in arguments.case:
        with TemporaryDirectory() as folder:
            store = Path(folder, "input")
            generate(case, store, count=arguments.count)
            rounds = [
                [bare_loop(store)]
                + [command("run", store, f"{store}-{turn}-{n}", "--workers", n) for n in (1, 2)]
                for turn in range(arguments.repeats)
            ]
        loop, one, two = map(statistics.median, zip(*rounds, strict=True))
        row(
            case,
            *(f"{seconds:.1f} s" for seconds in (loop, one, two)),
            f"{one / loop:.2f}, {verdict(one / loop <= MOST_OVERHEAD)}",
            f"{one / two:.2f}, {verdict(one / two >= LEAST_SPEEDUP)}",
        )


if __name__ == "__main__":
    main()
