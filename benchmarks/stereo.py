"""Stereo and registration beside OpenCV: python -m benchmarks.stereo DATA [PART ...]"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

import hstcut
from benchmarks.markdown import row, table, target
from benchmarks.peers import timed
from benchmarks.stereo_sets import KEPT_BACK, SETS, Pair, ingested, pairs, pairs_of
from hstcut.applications.register.measures import flow_measures
from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.stages.left_right_check import fill_from_background
from hstcut.pipeline.answers import solve_instance
from hstcut.solver.settings import Settings

TIMES = {"fast": 5, "balanced": 16}  # the most, over SGBM's 3WAY mode
SURE = 0.9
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


def semi_global(
    left: np.ndarray, right: np.ndarray, disparities: int, mode: int = cv2.STEREO_SGBM_MODE_HH
) -> np.ndarray:
    """Run StereoSGBM with its blind left border padded. Where it has no answer, return -1."""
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
        mode=mode,
    )
    return matcher.compute(first, second)[:, count:] / np.float32(16)


def filled(disparity: np.ndarray) -> np.ndarray:
    return fill_from_background(disparity, disparity < 0)


def wrong(disparity: np.ndarray, pair: Pair, limit: float) -> np.ndarray:
    """Tell, for each pixel that has truth, whether it is off by more than `limit`."""
    return ~(np.abs(disparity - pair.truth) <= limit)[np.isfinite(pair.truth)]


def accuracy(data: Path, store: Path) -> None:
    columns = "Errors (%)", "SGBM's (%)", "Ratio", "Seconds", "Times 3WAY's", "Sure (%)"
    table("stereo", "Data", "Preset", *columns, "Of those, wrong (%)", words=2)
    for name, (title, limit, _, most_errors) in SETS.items():
        frames = pairs_of(data, name, store)
        for preset, most in most_errors.items():
            hstcut.stereo(*frames[0][:3], preset)
            scores = np.array([_score(pair, preset, limit) for pair in frames])
            share, times, sure, sure_wrong = _score_row(title, preset, scores)
            target(f"{name}, {preset}: {most} of SGBM's errors", share <= most)
            target(f"{name}, {preset}: {TIMES[preset]} times 3WAY's time", times <= TIMES[preset])
            target(f"{name}, {preset}: 65% sure, 2.5% wrong", sure >= 65 and sure_wrong <= 2.5)
            if name in KEPT_BACK:
                _score_row(f"{title}, kept back", preset, scores[KEPT_BACK[name]])


def _score_row(title: str, preset: str, scores: np.ndarray) -> tuple[float, ...]:
    """Print the means over some pairs, and return the figures that have targets."""
    errors, peer_errors, seconds, peer_seconds, sure, sure_wrong = scores.mean(axis=0)
    share, times = errors / peer_errors, seconds / peer_seconds
    figures = errors, peer_errors, share, seconds, times, sure, sure_wrong
    styles = ".1f", ".1f", ".2f", ".1f", ".0f", ".0f", ".1f"
    row(title, f"`{preset}`", *map(format, figures, styles))
    return share, times, sure, sure_wrong


def _score(pair: Pair, preset: str, limit: float) -> tuple[float, ...]:
    result, seconds = timed(partial(hstcut.stereo, *pair[:3], preset, threads=1))
    peer_seconds = timed(partial(semi_global, *pair[:3], cv2.STEREO_SGBM_MODE_SGBM_3WAY))[1]
    errors = wrong(result.disparity.values, pair, limit)
    peer_errors = wrong(filled(semi_global(*pair[:3])), pair, limit)
    is_sure = result.confidence.values[np.isfinite(pair.truth)] >= SURE
    rate, peer_rate, sure, sure_wrong = (
        100 * v.mean() for v in (errors, peer_errors, is_sure, errors[is_sure])
    )
    return rate, peer_rate, seconds, peer_seconds, sure, sure_wrong


def simulated_priors(pair: Pair) -> dict[str, dict[str, Any]]:
    """Make priors from the truth: a noisy sensor's 2%, a blurred network's, and a wrong one."""
    rng, shape, is_known = np.random.default_rng(1), pair.truth.shape, np.isfinite(pair.truth)
    samples = pair.truth + rng.normal(0, 0.25, shape)
    samples = np.where(rng.random(shape) < 0.03, rng.uniform(1, pair.disparities, shape), samples)
    nearest = distance_transform_edt(~is_known, return_distances=False, return_indices=True)
    drift = 1 + 0.04 * cv2.resize(rng.normal(size=(3, 4)), shape[::-1], None, 0, 0, cv2.INTER_CUBIC)
    relative = 3 * gaussian_filter(pair.truth[tuple(nearest)], 2) * drift + 20
    return {
        "sparse": {"prior": np.where(is_known & (rng.random(shape) < 0.02), samples, np.nan)},
        "relative": {"prior": relative, "prior_kind": "relative"},
        "wrong": {"prior": relative[::-1, ::-1], "prior_kind": "relative"},
    }


def priors(data: Path, store: Path) -> None:
    targets = {"sparse": 0.35, "relative": 0.5, "wrong": 1.1}
    warnings.filterwarnings("ignore", "the prior is not used")  # as the wrong one should not be
    table("priors", "Data", *(f"{kind.capitalize()} prior" for kind in targets))
    for name in list(SETS)[:2]:
        errors = [
            [
                wrong(hstcut.stereo(*pair[:3], **options).disparity.values, pair, 1).mean()
                for options in (*simulated_priors(pair).values(), {})
            ]
            for pair in pairs_of(data, name, store)
        ]
        *shares, _ = np.mean(errors, axis=0) / np.mean(errors, axis=0)[-1]
        row(SETS[name].title, *(f"{share:.2f}" for share in shares))
        for (kind, most), share in zip(targets.items(), shares, strict=True):
            target(f"{name}, {kind} prior: {most} of the errors", share <= most)


def flicker(maps: list[np.ndarray], frames: list[Pair], folder: Path) -> float:
    """Return the percentage of pixels whose error changes by more than 1 along the true motion."""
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
    peer_maps = [filled(semi_global(*pair[:3])) for pair in frames]
    peer_errors = 100 * np.mean(
        [wrong(*both, 1).mean() for both in zip(peer_maps, frames, strict=True)]
    )
    peer_flicker = flicker(peer_maps, frames, folder)
    table("temporal", "TartanAir", "Errors (%)", "Flicker (%)", "Seconds")
    row("SGBM", f"{peer_errors:.1f}", f"{peer_flicker:.1f}", "")
    for preset in TIMES:
        figures = []
        for temporal in (False, True):
            corpus = open_corpus(ingested(data, "tartanair", store, temporal=temporal))
            solve = partial(solve_instance, corpus, settings=Settings(preset=preset))
            solve(1)
            answers, seconds = zip(
                *(timed(partial(solve, k)) for k in range(len(corpus))), strict=True
            )
            changes = flicker([answer["disparity"] for answer in answers], frames, folder)
            errors = np.mean([answer["bad_1"] for answer in answers])
            figures.append((errors, changes, np.mean(seconds)))
            row(f"`{preset}`" + " with `--temporal`" * temporal, *(f"{v:.1f}" for v in figures[-1]))
        most = figures[0][0], 0.6 * peer_flicker, 2 * figures[0][2]
        goal = f"temporal, {preset}: no more errors, 0.6 of SGBM's flicker, twice the time"
        target(goal, (np.array(figures[1]) <= most).all())


def measured(small: Path, store: Path, preset: str) -> tuple[float, float]:
    """Solve in a process of its own, and return the CPU seconds and the peak memory in GB."""
    command = [sys.executable, "-c", MEASURED, str(small), str(store), preset]
    seconds, kilobytes = map(float, subprocess.check_output(command).split())
    return seconds, kilobytes * 1024 / 1e9


def large(data: Path, store: Path) -> None:
    """Measure HD and 4K. The time of SGBM's 3WAY mode at 4K is scaled from the smaller frame."""
    table("large-frames", "Size and disparities", "Preset", "Seconds", "Peak memory (GB)", words=2)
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
        peer = partial(semi_global, left, right, count, cv2.STEREO_SGBM_MODE_SGBM_3WAY)
        per_cost = per_cost or timed(peer, 2)[1] / costs
        hstcut.ingest_stereo(left, right, store, disparities=count, overwrite=True)
        for preset, multiple in TIMES.items():
            seconds, peak = measured(small, store, preset)
            times = seconds / (per_cost * costs)
            row(f"{width} x {height}, {count}", f"`{preset}`", f"{seconds:.1f}", f"{peak:.1f}")
            target(f"{height} rows, {preset}: {multiple} times 3WAY's time", times <= multiple)
            target(f"{height} rows, {preset}: {most} GB", peak <= most)


def registration(data: Path, store: Path) -> None:
    columns = "Radius", "Endpoint error", "DIS's", "Seconds", "Peak memory (GB)"
    table("registration", "Data", *columns)
    whale, small = data / "flow" / "RubberWhale", store.with_name("small.zarr")
    for radius in (5, 64):
        hstcut.ingest_register(whale, None, small, radius=radius, overwrite=True)
        corpus, start = open_corpus(small), None
        first, second = (
            cv2.cvtColor(corpus.source.read(n, 0), cv2.COLOR_RGB2GRAY) for n in ("first", "second")
        )
        search: Any = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        peer = flow_measures(search.calc(first, second, start), corpus.source.read("truth", 0))
        errors = (
            measures["endpoint_error"] for measures in (solve_instance(corpus, 0, Settings()), peer)
        )
        row(
            "RubberWhale",
            radius,
            *(f"{e:.3f}" for e in errors),
            *(f"{v:.2f}" for v in measured(small, small, "balanced")),
        )
    frames = data / "kitti-sequence" / "image_l"
    hstcut.ingest_register(frames, None, store, radius=64, frames="0:2", overwrite=True)
    row("Two KITTI frames", 64, "", "", *(f"{v:.2f}" for v in measured(small, store, "balanced")))


def main() -> None:
    parts = {part.__name__: part for part in (accuracy, priors, video, large, registration)}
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
