"""Stereo and registration beside OpenCV: python -m benchmarks.stereo DATA [PART ...]"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

import hstcut
from benchmarks.markdown import heading, row, verdict
from benchmarks.peers import timed
from hstcut.applications.register.measures import flow_measures
from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.stages.left_right_check import fill_from_background
from hstcut.pipeline.answers import solve_instance
from hstcut.solver.settings import Settings

# The error that counts, the disparities, and the most errors under each preset, as SGBM's share.
SETS = {
    "middlebury-2014Q": (1, None, {"fast": 0.7, "balanced": 0.5}),
    "kitti2012": (3, 128, {"fast": 0.85, "balanced": 0.6}),
    "eth3d": (1, 64, {"fast": 0.5, "balanced": 0.35}),
    "tartanair": (1, 64, {"fast": 0.85, "balanced": 0.7}),
}
TIMES = {"fast": 4, "balanced": 12}
# The peak is the whole process's, and the kernels are loaded before the clock starts.
MEASURED = """
import sys, time
from hstcut.applications.registry import open_corpus
from hstcut.pipeline.answers import solve_instance
from hstcut.solver.settings import Settings
solve_instance(open_corpus(sys.argv[1]), 0, Settings(preset=sys.argv[3]))
start = time.process_time()
solve_instance(open_corpus(sys.argv[2]), 0, Settings(preset=sys.argv[3]))
print(time.process_time() - start, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    disparities: int
    truth: np.ndarray  # NaN where it is unknown or occluded


def pairs(store: Path) -> Iterator[Pair]:
    corpus = open_corpus(store)
    for index in range(len(corpus)):
        read = partial(corpus.source.read, index=index)
        seen = "visible" not in corpus.source.dims or read("visible") > 0
        truth = np.where(seen, read("truth"), np.nan)
        yield Pair(read("left"), read("right"), corpus.label_count(index), truth)


def semi_global(left: np.ndarray, right: np.ndarray, disparities: int) -> np.ndarray:
    """StereoSGBM with its blind left border padded. Negative where it gives no answer."""
    count, channels = -(-disparities // 16) * 16, left.shape[2]
    first, second = (np.pad(view, ((0, 0), (count, 0), (0, 0)), "edge") for view in (left, right))
    matcher = cv2.StereoSGBM.create(
        numDisparities=count,
        blockSize=3,
        P1=72 * channels,
        P2=288 * channels,
        disp12MaxDiff=1,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=cv2.STEREO_SGBM_MODE_HH,
    )
    return matcher.compute(first, second)[:, count:] / np.float32(16)


def filled(disparity: np.ndarray) -> np.ndarray:
    return fill_from_background(disparity, disparity < 0)


def wrong(disparity: np.ndarray, pair: Pair, limit: float) -> np.ndarray:
    """For each pixel with truth."""
    return ~(np.abs(disparity - pair.truth) <= limit)[np.isfinite(pair.truth)]


def ingested(data: Path, name: str, store: Path, **options: Any) -> Path:
    hstcut.ingest_stereo(
        data / name, None, store, disparities=SETS[name][1], overwrite=True, **options
    )
    return store


def accuracy(data: Path, store: Path) -> None:
    columns = (
        "Preset",
        "Errors (%)",
        "SGBM's",
        "Share",
        "Seconds",
        "Times SGBM's",
        "In the least sure fifth",
    )
    heading("Errors and time", "Data", *columns, "Target")
    for name, (limit, _, targets) in SETS.items():
        frames = list(pairs(ingested(data, name, store)))
        for preset, target in targets.items():
            hstcut.stereo(*frames[0][:3], preset)
            rows = []
            for pair in frames:
                found, seconds = timed(partial(hstcut.stereo, *pair[:3], preset))
                peer, peer_seconds = timed(partial(semi_global, *pair[:3]))
                errors, sure = wrong(found.disparity.values, pair, limit), found.confidence.values
                sure = sure[np.isfinite(pair.truth)]
                dropped = errors[sure <= np.quantile(sure, 0.2)].sum() / errors.size
                theirs = wrong(filled(peer), pair, limit).mean()
                rows.append((errors.mean(), theirs, seconds, peer_seconds, dropped))
            ours, theirs, seconds, peer_seconds, dropped = np.mean(rows, axis=0)
            share, times, caught = ours / theirs, seconds / peer_seconds, dropped / ours
            met = verdict(share <= target and times <= TIMES[preset] and caught >= 0.5)
            figures = [f"{each:.2f}" for each in (100 * ours, 100 * theirs, share, seconds, times)]
            row(name, preset, *figures, f"{caught:.0%}", f"{target}, {TIMES[preset]} times: {met}")


def flicker(maps: list[np.ndarray], frames: list[Pair], folder: Path) -> float:
    """The percentage of pixels whose error changes by more than 1 along the true motion."""
    errors, changes = [np.float32(d - pair.truth) for d, pair in zip(maps, frames, strict=True)], []
    y, x = np.indices(maps[0].shape, np.float32)
    for number, path in enumerate(sorted(folder.glob("flow_lcam_front/*.png"))[: len(maps) - 1]):
        coded: Any = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
        u, v = (np.moveaxis(coded[..., :2], 2, 0).astype(np.float32) - 32768) / 64
        later = cv2.remap(
            np.asarray(errors[number + 1]), x + u, y + v, cv2.INTER_NEAREST, borderValue=[np.nan]
        )
        change = later - errors[number]
        changes.append(change[(coded[..., 2] == 0) & np.isfinite(change)])
    return 100 * float((np.abs(np.concatenate(changes)) > 1).mean())


def video(data: Path, store: Path) -> None:
    frames, folder = list(pairs(ingested(data, "tartanair", store))), data / "tartanair"
    peer = flicker([filled(semi_global(*pair[:3])) for pair in frames], frames, folder)
    columns = "Temporal", "Errors (%)", "Flicker (%)", "Share", "Seconds", "Target"
    heading(f"Video, where SGBM flickers by {peer:.2f}%", "Preset", *columns)
    for preset in TIMES:
        plain = np.inf, np.inf
        for temporal in (False, True):
            corpus = open_corpus(ingested(data, "tartanair", store, temporal=temporal))
            solve = partial(solve_instance, corpus, settings=Settings(preset=preset))
            solve(1)
            found, seconds = zip(
                *(timed(partial(solve, k)) for k in range(len(corpus))), strict=True
            )
            maps = [answer["disparity"] for answer in found]
            own, time = flicker(maps, frames, folder), float(np.mean(seconds))
            errors = float(np.mean([answer["bad_1"] for answer in found]))
            met = verdict(own <= 0.6 * peer and errors <= plain[0] and time <= 2 * plain[1])
            figures = (f"{figure:.2f}" for figure in (errors, own, own / peer, time))
            row(
                preset, temporal, *figures, f"0.6, no more errors, twice the time: {met}" * temporal
            )
            plain = errors, time


def measured(small: Path, store: Path, preset: str) -> tuple[float, float]:
    """CPU seconds, and the peak in GB."""
    command = [sys.executable, "-c", MEASURED, str(small), str(store), preset]
    seconds, kilobytes = map(float, subprocess.check_output(command).split())
    return seconds, kilobytes * 1024 / 1e9


def large(data: Path, store: Path) -> None:
    """SGBM would take 19 GB at 4K, so its time there is scaled from the smaller frame."""
    heading("Large frames", "Size", "Preset", "Seconds", "Times SGBM's", "Peak (GB)", "Target")
    scene, small = data / "middlebury-2014Q" / "Motorcycle", store.with_name("small.zarr")
    hstcut.ingest_stereo(scene, None, small, overwrite=True)
    views, per_cost = next(pairs(small))[:2], 0.0
    for width, height, count, most in ((1920, 1080, 256, 1.5), (3840, 2160, 512, 4)):
        noise = np.random.default_rng(0).normal(0, 2, (2, height, width, 1))
        zoomed = [
            cv2.resize(view, (width, height), interpolation=cv2.INTER_CUBIC) for view in views
        ]
        left, right = (np.array(zoomed) + noise).clip(0, 255).astype(np.uint8)
        costs = height * width * count
        per_cost = per_cost or timed(partial(semi_global, left, right, count), 2)[1] / costs
        hstcut.ingest_stereo(left, right, store, disparities=count, overwrite=True)
        for preset, multiple in TIMES.items():
            seconds, peak = measured(small, store, preset)
            times = seconds / (per_cost * costs)
            met = f"{multiple} times, {most} GB: {verdict(times <= multiple and peak <= most)}"
            row(
                f"{width} x {height} x {count}",
                preset,
                f"{seconds:.1f}",
                f"{times:.1f}",
                f"{peak:.2f}",
                met,
            )


def registration(data: Path, store: Path) -> None:
    heading(
        "Registration under `balanced`",
        "Data",
        "Radius",
        "Endpoint error",
        "DIS's",
        "Seconds",
        "Peak (GB)",
    )
    whale, small = data / "flow" / "RubberWhale", store.with_name("small.zarr")
    for radius in (5, 64):
        hstcut.ingest_register(whale, None, small, radius=radius, overwrite=True)
        corpus, start = open_corpus(small), None
        first, second = (
            cv2.cvtColor(corpus.source.read(n, 0), cv2.COLOR_RGB2GRAY) for n in ("first", "second")
        )
        search: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        peer = flow_measures(search.calc(first, second, start), corpus.source.read("truth", 0))
        errors = (each["endpoint_error"] for each in (solve_instance(corpus, 0, Settings()), peer))
        row(
            "RubberWhale",
            radius,
            *(f"{e:.3f}" for e in errors),
            *(f"{v:.2f}" for v in measured(small, small, "balanced")),
        )
    frames = data / "kitti-sequence" / "image_l"
    hstcut.ingest_register(frames, None, store, radius=64, frames="0:2", overwrite=True)
    row("KITTI", 64, "", "", *(f"{v:.2f}" for v in measured(small, store, "balanced")))


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, video, large, registration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](arguments.data, Path(scratch, "input.zarr"))


if __name__ == "__main__":
    main()
