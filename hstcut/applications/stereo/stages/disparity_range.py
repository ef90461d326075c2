"""Estimate the range of disparities from a small copy of the pair."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter

from hstcut.applications.stereo.costs.census import WIDE, Census
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.models import STEREO_MODELS
from hstcut.applications.stereo.pair import LEAST_SIDE, Pair
from hstcut.applications.stereo.stages.left_right_check import inconsistent
from hstcut.applications.stereo.stages.scene import Scene
from hstcut.formats.limits import MAX_LABELS

MODEL = STEREO_MODELS["default"]
MOST_PIXELS = 50_000  # of the small copy
FURTHEST = 0.5  # the largest disparity that is looked for, as a share of the width
GOOD_MATCH, TEXTURED = 12.0, 1.5  # in the units of the matching cost
FEWEST_SURE = 0.03  # share of the pixels, for anything to be concluded
HEADROOM, GRAIN = 1.2, 16  # a range is widened, and rounded up so that frames share it


class SureMatches(NamedTuple):
    disparities: np.ndarray  # at full size, of the pixels that match well both ways
    scale: int  # how coarse they are

    def count_from(self, first: int) -> int:
        """Return how many disparities from `first` on cover the matches, with room to spare."""
        top = max(float(np.percentile(self.disparities, 99.9)), 0) * HEADROOM + self.scale
        return GRAIN * max(1, math.ceil((top + 1 - first) / GRAIN))


def applies(scene: Scene) -> bool:
    return not scene.pair.count


def run(scene: Scene) -> None:
    pair, width = scene.pair, scene.pair.shape[1]
    sure = sure_matches(pair, min(pair.first / width, 0), MOST_PIXELS)
    count = sure.count_from(pair.first) if sure else GRAIN * math.ceil(width / 8 / GRAIN)
    scene.pair = pair._replace(count=max(1, min(count, width - pair.first, MAX_LABELS)))


def sure_matches(pair: Pair, least: float, pixels: int) -> SureMatches | None:
    """Return the reliable matches in a copy of at most `pixels` pixels, or None if too few.

    The disparities that are tried begin at `least` times the copy's width.
    """
    scale = 1
    while math.prod(pair.shape) > pixels and min(pair.shape) >= LEAST_SIDE:
        pair, scale = pair.halved(), 2 * scale
    first, last = math.floor(least * pair.shape[1]), math.ceil(FURTHEST * pair.shape[1])
    pair = pair._replace(first=first, count=last - first + 1)
    left, right = (StereoLevel(views, MODEL).rough_disparity() for views in (pair, pair.mirrored()))
    census = Census(pair, MODEL, WIDE)
    sure = minimum_filter(~inconsistent(left, right[:, ::-1]), 5)
    sure &= census.at(left.astype(np.float32)) < GOOD_MATCH
    sure &= (np.abs(census.features.slope) > TEXTURED) & (census.features.mask > 0)
    return SureMatches(scale * left[sure], scale) if sure.mean() > FEWEST_SURE else None
