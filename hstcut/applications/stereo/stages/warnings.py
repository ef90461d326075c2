"""Name the likely cause of a bad result, and its cure."""

import math

import numpy as np

from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.disparity_range import FURTHEST, TEXTURED, sure_matches
from hstcut.applications.stereo.stages.scene import Scene

MOST_PIXELS = 20_000  # of the small copy in which every likely disparity is tried
QUICK_EXCESS = 0.06  # the further share of pixels that a left-right check at half size fails
# A pair is looked into beyond these shares of unmatched pixels, or of pixels on the last label.
SUSPECT, AT_THE_END = 0.22, 0.02
HOPELESS, FEW_PIXELS = 0.4, 20  # the unmatched share that no sound pair has, unless it is tiny
ALLOWANCE = 0.15  # added to that if patches agreed on the rows' offset
OUT_OF_RANGE, SWAPPED = 0.15, 0.8  # shares of the pixels whose disparity is sure


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    poor = _unmatched_share(scene) - QUICK_EXCESS * scene.quick
    if poor >= SUSPECT or (scene.whole == scene.pair.last).mean() >= AT_THE_END:
        rows_agree = bool(scene.row_offset.any())
        scene.warning = _of_the_range(scene.pair, poor) or _of_the_rectification(poor, rows_agree)


def _unmatched_share(scene: Scene) -> float:
    """Of the textured pixels whose match is in the picture, those that failed the check."""
    pair, whole, failed, features = scene.pair, scene.whole, scene.failed, scene.census.features
    some = np.s_[::3, ::3]
    columns = np.arange(pair.shape[1])[::3] - whole[some]
    judged = (np.abs(features.slope[some]) > TEXTURED) & (columns >= 0) & (columns < pair.shape[1])
    if pair.missing is not None:
        there = np.take_along_axis(pair.missing[1, ::3], columns.clip(0, pair.shape[1] - 1), 1)
        judged &= ~(pair.missing[0][some] | there)
    return float((failed[some] & judged).sum() / (judged.sum() + FEW_PIXELS))


def _of_the_range(pair: Pair, poor: float) -> str:
    if (matches := sure_matches(pair, -FURTHEST, MOST_PIXELS)) is None:
        return ""
    sure, slack = matches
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
        raw = ". Raw frames must first be rectified, by --calibration" if poor >= HOPELESS else ""
        return (
            f"{above:.0%} of the scene is nearer than the last disparity, {pair.last}: give "
            f"--disparities {matches.count_from(pair.first)}, or leave it out{raw}"
        )
    return ""


def _of_the_rectification(poor: float, rows_agree: bool) -> str:
    if poor < HOPELESS + ALLOWANCE * rows_agree:
        return ""
    return (
        f"{poor:.0%} of the textured pixels find no match, so the pair does not look "
        "rectified: give the cameras' --calibration, and check that both views are of one moment"
    )
