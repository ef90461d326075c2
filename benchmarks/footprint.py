"""Memory, growth and start-up, each in a fresh process: python -m benchmarks.footprint DATA"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.instances import middlebury
from benchmarks.markdown import row, table, target

SMALL_SOLVE = """
import numpy as np, hstcut
unary = np.random.default_rng(0).uniform(0, 10, (30, 30, 8))
hstcut.solve(hstcut.Problem.grid(unary, hstcut.distances.truncated_quadratic(8, 5), 3.0))
"""
# The peak is the whole process's. The second solve is the one timed: a virtual machine can take
# seconds to hand over memory for the first time.
MEASURED_SOLVE = """
import sys, time, numpy as np, hstcut
from hstcut.solver.kernels.warmup import compile_kernels
compile_kernels()
unary, distance, vertical, horizontal = np.load(sys.argv[1]).values()
seconds = []
for _ in range(2):
    start = time.process_time()
    hstcut.solve(hstcut.Problem.grid(unary, distance, (vertical, horizontal)), preset=sys.argv[2])
    seconds.append(time.process_time() - start)
print(seconds[1], open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _wall_seconds(command: list[str], **variables: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
    return time.perf_counter() - start


def start_up(data: Path, folder: Path) -> None:
    table("start-up", "What", "Wall seconds")
    cache = {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command_line = str(Path(sys.executable).with_name("hstcut"))
    pair = [str(data / "kitti2012" / f"image_{side}" / "000000_10.png") for side in (0, 1)]
    for what, command, repeats, most in (
        (
            "`hstcut stereo` from an empty cache",
            [command_line, "stereo", *pair, str(folder / "first.png")],
            1,
            30,
        ),
        ("`hstcut compile`, after that", [command_line, "compile"], 1, 60),
        ("A new process solves 30 x 30 x 8", [sys.executable, "-c", SMALL_SOLVE], 3, 3),
        ("`hstcut --help`", [command_line, "--help"], 5, 0.5),
    ):
        seconds = np.median([_wall_seconds(command, **cache) for _ in range(repeats)])
        row(what, f"{seconds:.1f}")
        target(f"{what}: {most} s", seconds <= most)


def growth(data: Path, folder: Path) -> None:
    columns = "Costs (MB)", "Peak (MB)", "Seconds"
    table("growth", "Instance", "Preset", *columns, words=2)
    for name, preset in (("tsukuba", "balanced"), ("teddy", "fast"), ("teddy", "balanced")):
        grid, figures = middlebury(data, name), []
        for tiles in ((1, 1), (2, 5)):
            unary = np.tile(grid.unary.astype(np.float32), (*tiles, 1))
            vertical = np.tile(np.pad(grid.vertical, ((0, 1), (0, 0)), "edge"), tiles)[:-1]
            horizontal = np.tile(np.pad(grid.horizontal, ((0, 0), (0, 1)), "edge"), tiles)[:, :-1]
            np.savez(folder / "grid.npz", unary, grid.distance, vertical, horizontal)
            command = [sys.executable, "-c", MEASURED_SOLVE, str(folder / "grid.npz"), preset]
            seconds, kibibytes = map(float, subprocess.check_output(command).split())
            figures.append((unary.nbytes / 1e6, kibibytes * 1024 / 1e6, seconds))
            shown = name if tiles == (1, 1) else "ten copies, side by side"
            row(shown, f"`{preset}`", *map(format, figures[-1], (".0f", ".0f", ".2f")))
        volume, peak, spent = np.transpose(figures)
        is_small = (peak - volume <= 4 * volume + 300).all()
        target(f"{name}, {preset}: 4 times the costs and 300 MB, beside the caller's", is_small)
        is_linear = spent[1] <= 13 * spent[0] and peak[1] <= 11 * peak[0]
        target(f"{name}, {preset}: 13 times the time and 11 times the memory", is_linear)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds middlebury-mrf")
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        start_up(data, Path(folder))
        growth(data, Path(folder))


if __name__ == "__main__":
    main()
