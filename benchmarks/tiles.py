"""One large grid under a memory limit, beside the whole: python -m benchmarks.tiles [SIDE]"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from scipy.ndimage import zoom

import hstcut
from benchmarks.markdown import row, table, target
from hstcut.solver.kernels.warmup import compile_kernels

LABELS, LIMIT = 8, 1e9
PATCH = 128  # pixels across a patch of one label, roughly


def write_grid(store: Path, side: int, signal: float) -> None:
    rng = np.random.default_rng(0)
    fields = rng.random((LABELS, side // PATCH, side // PATCH), np.float32)
    truth = np.argmax([zoom(field, PATCH, order=1) for field in fields], axis=0)
    unary = rng.random((side, side, LABELS), np.float32)
    unary += np.float32(signal) * (truth[..., None] != np.arange(LABELS))
    distance = ("label", "other_label"), 0.3 * hstcut.distances.potts(LABELS)
    data = xr.Dataset({"unary": (("y", "x", "label"), unary), "distance": distance})
    data.to_zarr(store, zarr_format=2, encoding={"unary": {"chunks": (256, 256, LABELS)}})


def watched(*arguments: object) -> tuple[float, float]:
    """Return a command's wall seconds, and the largest peak resident size of its processes."""
    command = [sys.executable, "-m", "hstcut.cli.main", *map(str, arguments)]
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as root:
        while root.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for process in (root, *root.children(recursive=True)):
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peak = max(peak, 1024 * int(status.split("VmHWM:")[1].split()[0]))
            time.sleep(0.1)
    if root.returncode:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - started, peak


def measure(side: int, signal: float) -> None:
    columns = "Tile", "Above the whole's energy", "Certified gap", "Seconds", "Largest process (MB)"
    table("tiles", f"{side} x {side} x {LABELS}", *columns)
    with tempfile.TemporaryDirectory() as folder:
        write_grid(store := Path(folder, "input.zarr"), side, signal)
        energies, times = [], []
        for run, workers in (("Whole", 1), ("In 1 GB, one worker", 1), ("In 1 GB, two workers", 2)):
            limit = () if run == "Whole" else ("--memory-limit", int(LIMIT))
            flags = "--workers", workers, "--dashboard", "none", *limit
            seconds, peak = watched("run", store, results := Path(folder, run + ".zarr"), *flags)
            result = hstcut.open_results(results).isel(instance=0)
            energies.append(float(result.energy))
            times.append(seconds)
            above = energies[-1] / energies[0] - 1
            figures = int(result.tile) or "", f"{above:z.4%}", f"{float(result.gap):.3%}"
            row(run, *figures, f"{seconds:.1f}", f"{peak / 1e6:.0f}")
            if limit:
                target(f"{run}: within the limit, and 0.02%", peak <= LIMIT and above <= 2e-4)
        seconds, peak = watched("verify", results, "--workers", 1)
        row("`verify`", "", "", "", f"{seconds:.1f}", f"{peak / 1e6:.0f}")
    target("verify: within the limit", peak <= LIMIT)
    target("tiles: two workers 1.7 times as fast as one", times[1] >= 1.7 * times[2])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", type=int, nargs="?", default=4096)
    parser.add_argument(
        "--signal",
        type=float,
        default=0.25,
        help="by how much the true label is cheaper, beside noise of 1; 0.05 is ten times the work",
    )
    arguments = parser.parse_args()
    compile_kernels()
    measure(arguments.side, arguments.signal)


if __name__ == "__main__":
    main()
