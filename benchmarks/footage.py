"""What a frame of stereo video costs the driver, the workers and the disk, and what an hour takes.

python -m benchmarks.footage [--frames 8] [--height 1080] [--preset fast]

Two H.264 videos pan over the Motorcycle pair, and go through `hstcut stereo` to a video of depth.
The command runs on these frames and on ten times as many, so that its start-up cancels out.
With fewer than 8, some of the driver's costs for the first frames do not cancel.
"""

import argparse
import contextlib
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import av
import numpy as np
import psutil
from PIL import Image
from skimage.data import stereo_motorcycle

from benchmarks.markdown import row, table, target
from benchmarks.throughput import HSTCUT

RATE, GROWTH = 30, 10
HOUR = 3600 * RATE  # frames
MOST_SERIAL, MOST_BYTES, MOST_RERUN, MOST_MEMORY = 0.005, 3e6, 0.002, 1.25


class Spent(NamedTuple):
    driver_seconds: float  # of CPU time
    worker_seconds: float
    driver_bytes: int  # at the peak
    worker_bytes: int


def film(folder: Path, frames: int, height: int) -> list[Path]:
    """Write the two videos, and a calibration beside them."""
    width, paths = height * 16 // 9, [folder / "left.mp4", folder / "right.mp4"]
    for path, view in zip(paths, stereo_motorcycle(), strict=False):
        scene = np.asarray(Image.fromarray(view).resize((width, height + RATE)))
        with av.open(str(path), "w") as file:
            stream = file.add_stream("libx264", RATE, {"preset": "veryfast", "crf": "18"})
            stream.height, stream.width, stream.pix_fmt = height, width, "yuv420p"
            for frame in range(frames):
                picture = scene[abs(frame % (2 * RATE) - RATE) :][:height]
                file.mux(stream.encode(av.VideoFrame.from_ndarray(picture, format="rgb24")))
            file.mux(stream.encode())
    camera = f"[{width} 0 {width / 2}; 0 {width} {height / 2}; 0 0 1]"
    (folder / "calib.txt").write_text(f"cam0={camera}\ndoffs=0\nbaseline=200\n")
    return paths


def spent_by(words: list[object]) -> Spent:
    quiet = subprocess.DEVNULL
    driver = psutil.Popen([*HSTCUT, *map(str, words)], stdout=quiet, stderr=quiet)
    seconds: dict[int, float] = {}
    peaks: dict[int, int] = {}
    while driver.poll() is None:
        with contextlib.suppress(psutil.Error):
            for process in (driver, *driver.children(recursive=True)):
                seconds[process.pid] = sum(process.cpu_times()[:2])
                peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
        time.sleep(0.05)
    if driver.returncode:
        raise RuntimeError(f"hstcut stereo exited with status {driver.returncode}")
    alone, peak = seconds.pop(driver.pid), peaks.pop(driver.pid)
    return Spent(alone, sum(seconds.values()), peak, max(peaks.values(), default=0))


def measure(frames: int, height: int, preset: str) -> tuple[Spent, Spent, int]:
    """Return what the command and its rerun spend, and the bytes that it stores."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        words: list[object] = ["stereo", *film(folder, frames, height), folder / "depth.mp4"]
        words += ["--calibration", folder / "calib.txt", "--variable", "depth"]
        words += ["--preset", preset, "--dashboard", "none"]
        first, rerun = spent_by(words), spent_by(words)
        files = (folder / "depth.mp4.hstcut").rglob("*")
        return first, rerun, sum(file.stat().st_size for file in files if file.is_file())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=8, help="in the shorter run")
    parser.add_argument("--height", type=int, default=1080)
    parser.add_argument("--preset", default="fast")
    options = parser.parse_args()
    measure(2, 180, options.preset)  # compiles
    (few, few_again, few_stored), (many, many_again, many_stored) = (
        measure(options.frames * factor, options.height, options.preset) for factor in (1, GROWTH)
    )
    added = (GROWTH - 1) * options.frames
    driver = (many.driver_seconds - few.driver_seconds) / added
    workers = (many.worker_seconds - few.worker_seconds) / added
    rerun = max(many_again.driver_seconds - few_again.driver_seconds, 0) / added
    stored = (many_stored - few_stored) / added

    table("footage", "What", "For a frame", f"For an hour at {RATE} frames a second")
    row("CPU time of the workers", f"{workers:.1f} s", f"{HOUR * workers / 3600:.0f} h")
    for what, seconds, most in (
        ("CPU time of the driver, with its scheduler", driver, MOST_SERIAL),
        ("The same command again, with nothing to do", rerun, MOST_RERUN),
    ):
        row(what, f"{1e3 * seconds:.0f} ms", f"{HOUR * seconds / 3600:.1f} h")
        target(f"{what}: {most:.1%} of the workers'", seconds <= most * workers)
    row("Stores on disk", f"{stored / 1e6:.1f} MB", f"{HOUR * stored / 1e9:.0f} GB")
    target(f"{MOST_BYTES / 1e6:g} MB for a frame", stored <= MOST_BYTES)

    table(
        "footage-memory", "Peak memory (MB)", *(f"{options.frames * k} frames" for k in (1, GROWTH))
    )
    for what, before, after in (
        ("The driver", few.driver_bytes, many.driver_bytes),
        ("A worker", few.worker_bytes, many.worker_bytes),
    ):
        row(what, f"{before / 1e6:,.0f}", f"{after / 1e6:,.0f}")
        target(f"{what}: {MOST_MEMORY} times the memory", after <= MOST_MEMORY * before)

    columns = "Hours with one driver", "Hours with a shard for each 40", "MB written each second"
    table("footage-hours", "Workers", *columns, words=0)
    for count in (10, 200, 2000):
        alone, sharded = max(workers / count, driver), max(workers, min(count, 40) * driver) / count
        hours = (f"{HOUR * seconds / 3600:.1f}" for seconds in (alone, sharded))
        row(f"{count:,}", *hours, f"{stored / sharded / 1e6:,.0f}")


if __name__ == "__main__":
    main()
