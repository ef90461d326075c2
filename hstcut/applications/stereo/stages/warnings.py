"""Name the likely cause of a bad result, and its cure."""

import math

import numpy as np

from hstcut.applications.stereo.fitting import robust_fit
from hstcut.applications.stereo.matches import FEWEST, USUAL_WIDTH, match_corners
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.alignment import quadratic
from hstcut.applications.stereo.stages.disparity_range import FURTHEST, TEXTURED, sure_matches
from hstcut.applications.stereo.stages.scene import Scene

MOST_PIXELS = 20_000  # of the small copy in which every likely disparity is tried
QUICK_EXCESS = 0.06  # the further share of pixels that a left-right check at half size fails
# A pair is looked into beyond these shares of unmatched pixels, or of pixels on the last label.
SUSPECT, AT_THE_END = 0.22, 0.02
HOPELESS, FEW_PIXELS = 0.4, 20  # the unmatched share that no sound pair has, unless it is tiny
ALLOWANCE = 0.15  # added to that if patches agreed on the rows' offset
# The rows are blamed for poor matching if one match in ten is this many pixels off its row, at the
# usual width. Sound rigs reach 1.3, and a car's view that is a frame late has at least 2.7. The
# limit is in proportion to the width, but never under one pixel.
ROWS_OFF = 2.0
OUT_OF_RANGE, SWAPPED = 0.15, 0.8  # shares of the pixels whose disparity is sure


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    if scene.misfit:
        scene.warnings.append(scene.misfit)
        return
    if scene.prior is not None and not scene.prior_fit[0]:
        scene.warnings.append(
            "the prior is not used, as it is empty or the images contradict it: check that it is "
            "of this frame's left view, and its --prior-kind and unit"
        )
    unmatched = _unmatched_share(scene) - QUICK_EXCESS * scene.quick
    if unmatched >= SUSPECT or (scene.whole == scene.pair.last).mean() >= AT_THE_END:
        row_warning = _row_warning(scene) if unmatched >= SUSPECT else ""
        cause = row_warning or _range_warning(scene.pair) or _matching_warning(scene, unmatched)
        scene.warnings += [cause] * bool(cause)


def _unmatched_share(scene: Scene) -> float:
    """Return the share that failed the check, of the textured pixels that match in the image."""
    pair, whole, failed, features = scene.pair, scene.whole, scene.failed, scene.census.features
    sampled = np.s_[::3, ::3]
    columns = np.arange(pair.shape[1])[::3] - whole[sampled]
    judged = (
        (np.abs(features.slope[sampled]) > TEXTURED) & (columns >= 0) & (columns < pair.shape[1])
    )
    if pair.missing is not None:
        there = np.take_along_axis(pair.missing[1, ::3], columns.clip(0, pair.shape[1] - 1), 1)
        judged &= ~(pair.missing[0][sampled] | there)
    return float((failed[sampled] & judged).sum() / (judged.sum() + FEW_PIXELS))


def _row_warning(scene: Scene) -> str:
    """Return a warning if rows are off in a pattern that a lens or a moved camera explains."""
    pair = scene.pair
    if len((matches := match_corners(pair.left, pair.right)).left) < FEWEST:
        return ""
    pixel, (across, down) = max(1, pair.shape[1] / USUAL_WIDTH), (matches.left / pair.shape[::-1]).T
    basis, disparity = quadratic(down, across), (matches.left - matches.right)[:, :1]
    basis = np.hstack([basis, basis[:, :3] * disparity / (disparity.std() + 1)])
    right_across, right_down = (matches.right / pair.shape[::-1]).T
    undone = quadratic(right_down, right_across) @ scene.row_offset  # by the alignment
    rise = (matches.rise + undone) / pixel  # as in the views that were given
    is_explained = np.abs(robust_fit(basis, rise, 1.0, (4, 2, 1, 0.5, 0.3, 0.3), 1e-3)[1]) < 0.5
    if is_explained.mean() < 0.5:
        return ""
    off = pixel * np.percentile(abs(rise[is_explained]), 90)
    if off < max(1, ROWS_OFF * pair.shape[1] / USUAL_WIDTH):
        return ""
    return f"the rows of the two views are up to {off:.1f} pixels apart, {_cure(scene)}"


def _cure(scene: Scene) -> str:
    if scene.is_calibrated:
        return (
            "so the calibration does not fit this pair: check that both views are of one moment "
            "(see --offset), and that it is for raw frames if these are raw"
        )
    return (
        "so the pair does not look rectified: give the cameras' --calibration, and check that "
        "both views are of one moment (see --offset)"
    )


def _range_warning(pair: Pair) -> str:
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
            f"--min-disparity {least}"
        )
    if above > OUT_OF_RANGE:
        return (
            f"{above:.0%} of the scene is nearer than the last disparity, {pair.last}: give "
            f"--disparities {matches.count_from(pair.first)}"
        )
    return ""


def _matching_warning(scene: Scene, unmatched: float) -> str:
    if unmatched < HOPELESS + ALLOWANCE * bool(scene.row_offset.any()):
        return ""
    return f"{unmatched:.0%} of the textured pixels find no match, {_cure(scene)}"
