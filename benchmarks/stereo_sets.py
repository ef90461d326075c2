"""The stereo data sets, and which of their pairs the defaults and the confidence were fitted to."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

import hstcut
from hstcut.applications.registry import open_corpus


class StereoSet(NamedTuple):
    title: str
    limit: float  # the error in pixels that counts
    disparities: int | None
    errors: dict[str, float]  # the most under each preset, as a share of SGBM's


SETS = {
    "middlebury-2014Q": StereoSet("Middlebury 2014", 1, None, {"fast": 0.65, "balanced": 0.5}),
    "middlebury-2006": StereoSet("Middlebury 2006", 1, 80, {"fast": 0.6, "balanced": 0.45}),
    "kitti2012": StereoSet("KITTI 2012", 3, 128, {"fast": 0.53, "balanced": 0.47}),
    "eth3d": StereoSet("ETH3D", 1, 64, {"fast": 0.3, "balanced": 0.25}),
    "tartanair": StereoSet("TartanAir", 1, 64, {"fast": 0.6, "balanced": 0.53}),
}
# The pairs that neither the defaults nor the confidence were fitted to.
KEPT_BACK = {"middlebury-2006": slice(1, None, 2)}


class Pair(NamedTuple):
    left: np.ndarray
    right: np.ndarray
    disparities: int
    truth: np.ndarray  # NaN where it is unknown or occluded
    hidden_truth: np.ndarray  # also where it is occluded


def ingested(data: Path, name: str, store: Path, **options: Any) -> Path:
    options |= {"truth_scale": 3} if name == "middlebury-2006" else {}
    hstcut.ingest_stereo(
        data / name, None, store, disparities=SETS[name].disparities, overwrite=True, **options
    )
    return store


def pairs(store: Path) -> Iterator[Pair]:
    corpus = open_corpus(store)
    for index in range(len(corpus)):
        read = partial(corpus.source.read, index=index)
        seen = "visible" not in corpus.source.dims or read("visible") > 0
        truth = np.where(seen, read("truth"), np.nan)
        yield Pair(read("left"), read("right"), corpus.label_count(index), truth, read("truth"))


def pairs_of(data: Path, name: str, store: Path) -> list[Pair]:
    """Read a set. The scenes of 2006 have no mask, so the right view's truth tells occlusion."""
    frames = list(pairs(ingested(data, name, store)))
    for pair, path in zip(frames, sorted((data / name).glob("*/disp5.png")), strict=False):
        other = np.asarray(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)) / 3
        match = np.rint(np.arange(other.shape[1]) - np.nan_to_num(pair.truth)).astype(int)
        back = np.take_along_axis(other, match.clip(0), axis=1)
        pair.truth[(match < 0) | (np.abs(back - pair.truth) > 1)] = np.nan
    return frames


def white_sky(pair: Pair) -> np.ndarray:
    """Return (y, x) bool: the inside of saturated regions that touch the top of the picture."""
    parts = cv2.connectedComponents((pair.left.min(axis=2) >= 250).astype(np.uint8))[1]
    is_white = np.isin(parts, parts[0][parts[0] > 0]).astype(np.uint8)
    return cv2.erode(is_white, np.ones((9, 9), np.uint8)) > 0
