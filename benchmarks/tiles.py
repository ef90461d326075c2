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
from benchmarks.markdown import heading, row, verdict
from hstcut.solver.kernels.warmup import compile_kernels

LABELS, LIMIT = 8, 1e9
SIGNALS = {"clear": 0.25, "faint": 0.05}  # by which the true label is cheaper, beside noise of 1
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
    """Wall seconds of a command, and the largest peak resident size of any of its processes."""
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


def measure(side: int, name: str) -> None:
    columns = "Tile", "Above the whole's energy", "Certified gap", "Seconds", "Largest process (MB)"
    heading(f"{side} x {side} x {LABELS}, {name} patches, wall clock", "Run", *columns, "Target")
    with tempfile.TemporaryDirectory() as folder:
        write_grid(store := Path(folder, "input.zarr"), side, SIGNALS[name])
        energies, times = [], []
        for run, workers in (("whole", 1), ("1GB, one worker", 1), ("1GB, two workers", 2)):
            limit = () if run == "whole" else ("--memory-limit", int(LIMIT))
            flags = "--workers", workers, "--dashboard", "none", *limit
            seconds, peak = watched("run", store, results := Path(folder, run + ".zarr"), *flags)
            found = hstcut.open_results(results).isel(instance=0)
            energies.append(float(found.energy))
            times.append(seconds)
            above = energies[-1] / energies[0] - 1
            figures = int(found.tile) or "", f"{above:.4%}", f"{float(found.gap):.3%}"
            met = verdict(peak <= LIMIT and above <= 2e-4) if limit else ""
            row(run, *figures, f"{seconds:.1f}", f"{peak / 1e6:.0f}", met)
        seconds, peak = watched("verify", results, "--workers", 1)
        row("`verify`", "", "", "", f"{seconds:.1f}", f"{peak / 1e6:.0f}", verdict(peak <= LIMIT))
    ratio = times[1] / times[2]
    print(f"\nTwo workers are {ratio:.2f} times as fast as one (1.7: {verdict(ratio >= 1.7)})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("side", type=int, nargs="?", default=4096)
    side = parser.parse_args().side
    compile_kernels()
    for name in SIGNALS:
        measure(side, name)


if __name__ == "__main__":
    main()
