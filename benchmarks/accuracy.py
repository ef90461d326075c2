"""Accuracy of the default stereo and registration models, and a KITTI frame's time, beside OpenCV.

python -m benchmarks.accuracy DATA [--preset balanced] [--repeats 3]
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import cv2
import numpy as np

from hstcut.applications.corpus import Corpus
from hstcut.applications.register.ingest import ingest_register
from hstcut.applications.register.measures import flow_measures
from hstcut.applications.stereo.ingest import ingest_stereo
from hstcut.applications.stereo.measures import disparity_measures
from hstcut.applications.stereo.occlusion import fill_from_background
from hstcut.applications.table import open_corpus
from hstcut.solver.solve import solve

KITTI_DISPARITIES = 96
KITTI_SECONDS = 3.0


def ours(corpus: Corpus, preset: str) -> dict[str, np.ndarray]:
    """What a worker does for one instance, from reading it to its measures."""
    labels = solve(corpus.problem(0), preset=preset).labels
    return corpus.interpret(0, labels, lambda problem: solve(problem, preset=preset).labels)


def semi_global(corpus: Corpus) -> np.ndarray:
    """StereoSGBM with 8 paths, its blind left border padded and its holes filled from behind."""
    count = -(-corpus.label_count(0) // 16) * 16
    left, right = (
        np.pad(corpus.source.read(side, 0), ((0, 0), (count, 0), (0, 0)), "edge")
        for side in ("left", "right")
    )
    matcher = cv2.StereoSGBM.create(
        numDisparities=count,
        blockSize=3,
        P1=216,
        P2=864,
        disp12MaxDiff=1,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=cv2.STEREO_SGBM_MODE_HH,
    )
    disparity = matcher.compute(left, right)[:, count:] / np.float32(16)
    return fill_from_background(disparity, disparity < 0)


def inverse_search(corpus: Corpus) -> np.ndarray:
    first, second = (
        cv2.cvtColor(corpus.source.read(name, 0), cv2.COLOR_RGB2GRAY)
        for name in ("first", "second")
    )
    start: Any = None
    return cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM).calc(first, second, start)


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def row(data: str, measure: str, target: float | None, found: float, peer: float) -> None:
    verdict = "" if target is None else "yes" if found <= target else "NO"
    cells = (data, measure, target or "", f"{found:.3g}", f"{peer:.3g}", verdict)
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds middlebury-2014Q, kitti2015 and flow")
    parser.add_argument("--preset", default="balanced", help="for the rows of accuracy")
    parser.add_argument("--repeats", type=int, default=3, help="of the timing; 0 leaves it out")
    arguments = parser.parse_args()
    data, preset = arguments.data, arguments.preset
    cv2.setNumThreads(1)
    print("| Data | Measure | Target | hstcut | OpenCV | Met |\n|---|---|---|---|---|---|")
    with TemporaryDirectory() as scratch:
        store = Path(scratch, "input.zarr")

        def stereo(folder: Path, **options: Any) -> Corpus:
            ingest_stereo(folder, None, store, overwrite=True, **options)
            return open_corpus(store)

        for scene, target in (("ArtL", 13.0), ("Motorcycle", 5.5)):
            corpus = stereo(data / "middlebury-2014Q" / scene)
            visible, truth = (corpus.source.read(name, 0) for name in ("visible", "truth"))
            truth = np.where(visible, truth, np.nan)
            peer = disparity_measures(semi_global(corpus), truth)["bad_1"]
            found = float(ours(corpus, preset)["bad_1_nonocc"])
            row(scene, "% off by more than 1, not occluded", target, found, peer)

        for check in (True, False):
            corpus = stereo(
                data / "kitti2015", disparities=KITTI_DISPARITIES, left_right_check=check
            )
            peer = disparity_measures(semi_global(corpus), corpus.source.read("truth", 0))["bad_3"]
            measure = f"% off by more than 3, {'with' if check else 'no'} left-right check"
            found = float(ours(corpus, preset)["bad_3"])
            row("kitti2015", measure, 3.0 if check else None, found, peer)

        if arguments.repeats:
            works = (partial(ours, corpus, "fast"), partial(semi_global, corpus))
            found, peer = (cpu_seconds(work, arguments.repeats) for work in works)
            row("kitti2015", "CPU seconds, `fast`, costs included", KITTI_SECONDS, found, peer)

        whale = data / "flow" / "RubberWhale"
        frames = (whale / "frame10.png", whale / "frame11.png")
        ingest_register(*frames, store, truth=whale / "flow10.flo", overwrite=True)
        corpus = open_corpus(store)
        peer = flow_measures(inverse_search(corpus), corpus.source.read("truth", 0))[
            "endpoint_error"
        ]
        found = float(ours(corpus, preset)["endpoint_error"])
        row("RubberWhale", "endpoint error, pixels", 0.22, found, peer)


if __name__ == "__main__":
    main()
