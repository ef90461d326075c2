"""A glance at a small copy of a pair, over any likely disparity: its range, and what is wrong."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter

from hstcut.applications.stereo import levels
from hstcut.applications.stereo.matching import Features, Pair, costs_at, features_of
from hstcut.applications.stereo.models import STEREO_MODELS
from hstcut.applications.stereo.occlusion import inconsistent

MODEL = STEREO_MODELS["default"]
FOR_RANGE, FOR_WARNING = 50_000, 20_000  # the most pixels of the small copy
FURTHEST = 0.5  # the largest disparity that is looked for, as a share of the width
GOOD_MATCH, TEXTURED = 12.0, 1.5  # in the units of the matching cost
FEWEST_SURE = 0.03  # share of the pixels, for anything to be concluded
HEADROOM, GRAIN = 1.2, 16  # of an estimated range, which frames can then share

# A pair is looked into beyond these shares of unmatched pixels, or of pixels on the last label.
SUSPECT, AT_THE_END = 0.22, 0.02
HOPELESS, FEW_PIXELS = 0.4, 20  # the unmatched share that no sound pair has, unless it is tiny
ALLOWANCE = 0.15
OUT_OF_RANGE, SWAPPED = 0.15, 0.8  # shares of the pixels whose disparity is sure


class Survey(NamedTuple):
    sure: np.ndarray  # disparities at full size, of the pixels that match well both ways
    scale: int  # how coarse they are

    def count_from(self, first: int) -> int:
        top = max(float(np.percentile(self.sure, 99.9)), 0) * HEADROOM + self.scale
        return GRAIN * max(1, math.ceil((top + 1 - first) / GRAIN))


def estimated_count(pair: Pair) -> int:
    """The disparities from `pair.first` that the scene needs. `pair.count` is passed over."""
    width = pair.shape[1]
    found = _survey(pair, min(pair.first / width, 0), FOR_RANGE)
    count = found.count_from(pair.first) if found else GRAIN * math.ceil(width / 8 / GRAIN)
    return max(1, min(count, width - pair.first))


def unmatched_share(pair: Pair, features: Features, whole: np.ndarray, failed: np.ndarray) -> float:
    """Of the textured pixels whose match is in the picture, those that failed the check."""
    some = np.s_[::3, ::3]
    columns = np.arange(pair.shape[1])[::3] - whole[some]
    judged = (np.abs(features.slope[some]) > TEXTURED) & (columns >= 0) & (columns < pair.shape[1])
    if pair.missing is not None:
        there = np.take_along_axis(pair.missing[1, ::3], columns.clip(0, pair.shape[1] - 1), 1)
        judged &= ~(pair.missing[0][some] | there)
    return float((failed[some] & judged).sum() / (judged.sum() + FEW_PIXELS))


def warning(pair: Pair, whole: np.ndarray, poor: float, rows_agree: bool) -> str:
    """The likely cause of a bad result and its cure, or nothing.

    `rows_agree` says that patches found the rows' offset, so that little can be blamed on it.
    """
    if poor < SUSPECT and (whole == pair.last).mean() < AT_THE_END:
        return ""
    if found := _survey(pair, -FURTHEST, FOR_WARNING):
        sure, slack = found
        above, below = (sure > pair.last + slack).mean(), (sure < pair.first - slack).mean()
        if below > OUT_OF_RANGE and pair.first >= 0 and (sure <= 0).mean() > SWAPPED:
            return (
                "the views look swapped, as the scene's disparities are negative: give the left "
                "view first. If the cameras converge, give a negative --min-disparity"
            )
        if below > OUT_OF_RANGE:
            least = math.floor(np.percentile(sure, 1)) - 2 * slack
            return (
                f"{below:.0%} of the scene lies below the first disparity, {pair.first}: give "
                f"--min-disparity {least}, or rectify raw frames with --calibration"
            )
        if above > OUT_OF_RANGE:
            return (
                f"{above:.0%} of the scene is nearer than the last disparity, {pair.last}: give "
                f"--disparities {found.count_from(pair.first)}, or leave it out"
                + ". Raw frames must first be rectified, by --calibration"
                * (poor >= HOPELESS)
            )
    if poor < HOPELESS + ALLOWANCE * rows_agree:
        return ""
    return (
        f"{poor:.0%} of the textured pixels find no match, so the pair does not look "
        "rectified: give the cameras' --calibration, and check that both views are of one moment"
    )


def _survey(pair: Pair, least: float, pixels: int) -> Survey | None:
    """From the disparity `least`, as a share of the width. None if next to nothing matches."""
    scale = 1
    while math.prod(pair.shape) > pixels and min(pair.shape) >= levels.LEAST_SIDE:
        pair, scale = pair.halved(), 2 * scale
    first, last = math.floor(least * pair.shape[1]), math.ceil(FURTHEST * pair.shape[1])
    pair = pair._replace(first=first, count=last - first + 1)
    left, right = (levels.rough_disparity(each, MODEL) for each in (pair, pair.mirrored()))
    features = features_of(pair, MODEL)
    sure = minimum_filter(~inconsistent(left, right[:, ::-1]), 5)
    sure &= costs_at(features, left.astype(np.float32)) < GOOD_MATCH
    sure &= (np.abs(features.slope) > TEXTURED) & (features.mask > 0)
    return Survey(scale * left[sure], scale) if sure.mean() > FEWEST_SURE else None
