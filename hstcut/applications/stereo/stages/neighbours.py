"""Hints for a frame's disparity from the frames before and after it.

Each neighbour is solved quickly by itself and warped along the optical flow, so no task waits for
another. A pixel uses a neighbour only where the two frames look alike, and their disparities
agree once the camera's motion is allowed for. So moving objects and cuts pass nothing on.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates, uniform_filter
from skimage.registration import optical_flow_ilk

from hstcut.applications import pyramid
from hstcut.applications.contrast import brightness
from hstcut.applications.stereo.fitting import robust_fit
from hstcut.applications.stereo.hints import Hint
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages import left_right_check, subpixel, surfaces
from hstcut.applications.stereo.stages.alignment import aligned
from hstcut.applications.stereo.stages.confidence import confidence_of
from hstcut.applications.stereo.stages.scene import Scene, run_stages

FLOW_PIXELS = 40_000  # the most pixels of the copy on which flow is computed
UNLIKE = 6.0  # grey levels between the frames, at which a neighbour's weight is halved
AGREEING = 0.5  # share of pixels within 1 of the neighbour's disparity; fewer make a cut
WEIGHT = 1.5  # of a hint, for each pixel of disparity, in the units of the matching cost
SAMPLES = 8  # pixels between those that the camera's motion is fitted to
HALF_SIZE_TRUST = 0.4  # of a neighbour that was solved at half size


class Frame(NamedTuple):
    left: np.ndarray
    disparity: np.ndarray
    confidence: np.ndarray


def applies(scene: Scene) -> bool:
    return scene.model.temporal


def run(scene: Scene) -> None:
    pairs = (aligned(pair, scene.row_offset) for pair in scene.neighbours())
    if others := [_solved_quickly(pair, scene.model, at_half_size=scene.quick) for pair in pairs]:
        scene.hint = _hint(_frame(scene), others)


def _solved_quickly(pair: Pair, model: StereoModel, at_half_size: bool) -> Frame:
    """Solve another frame of the sequence in the quickest way."""
    if at_half_size and pair.can_halve:
        _, *small = _solved_quickly(pair.halved(), model, at_half_size=False)
        disparity, confidence = (pyramid.enlarged(values, pair.shape) for values in small)
        return Frame(pair.left, 2 * disparity, HALF_SIZE_TRUST * confidence)
    scene = Scene(pair, model, quick=True, whole=StereoLevel(pair, model).narrowed_disparity())
    return _frame(run_stages((subpixel, left_right_check, surfaces), scene))


def _frame(scene: Scene) -> Frame:
    return Frame(scene.pair.left, scene.disparity, confidence_of(scene))


def _hint(current: Frame, others: list[Frame]) -> Hint:
    carried = (_carried(current, other) for other in others)
    return reduce(
        Hint.joined, (Hint(values, np.float32(WEIGHT) * trust) for values, trust in carried)
    )


def _carried(current: Frame, other: Frame) -> tuple[np.ndarray, np.ndarray]:
    """Return the other frame's disparity warped into the current one, and how far to trust it."""
    shape = current.disparity.shape
    factor = max(1, int(np.ceil(np.sqrt(current.disparity.size / FLOW_PIXELS))))
    here, there = (brightness(pyramid.shrunk(frame.left, factor)) for frame in (current, other))
    there += here.mean() - there.mean()
    flow = np.zeros((2, *here.shape), np.float32)
    if min(here.shape) > 1:  # a single row or column has no gradient across it
        flow = optical_flow_ilk(here, there, radius=4, num_warp=3)
    moved = map_coordinates(there, np.indices(here.shape) + flow, order=1, cval=np.inf)
    unlike = uniform_filter(np.minimum(np.abs(moved - here), 10 * UNLIKE), 3)
    trust = pyramid.enlarged(1 / (1 + (unlike / UNLIKE) ** 4), shape, factor)
    rows, columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    down, across = (pyramid.enlarged(np.rint(factor * s).astype(int), shape, factor) for s in flow)
    source = (rows + down).clip(0, shape[0] - 1), (columns + across).clip(0, shape[1] - 1)
    trust *= other.confidence[source]
    disparity, agreeing = _after_motion(current, other.disparity[source], trust)
    return disparity, np.float32(agreeing >= AGREEING) * trust


def _after_motion(
    current: Frame, before: np.ndarray, trust: np.ndarray
) -> tuple[np.ndarray, float]:
    """Correct `before` for the camera's motion, and return the share of pixels that then agree.

    Under a rigid motion, the ratio of the disparities is linear in x, y and the disparity.
    """
    y, x = (np.linspace(-1, 1, length, dtype=np.float32) for length in before.shape)
    y, x, sampled = y[:, None], x[None], (slice(None, None, SAMPLES),) * 2
    terms = [before * factor for factor in (1, x, y, before / (np.abs(before).max() + 1))]
    basis = np.stack([term[sampled].ravel() for term in terms]).astype(np.float64)
    change, weights = (
        (current.disparity - before)[sampled].ravel(),
        (trust * current.confidence)[sampled].ravel(),
    )
    factors, misfit = robust_fit(basis.T, change, weights, (4.0, 2.0, 1.0, 0.5), 1.0, change)
    sure = current.confidence[sampled].ravel()
    support = sure * (np.abs(misfit) < 1) * (trust[sampled].ravel() > 0.1)
    agreeing = support.sum() / (sure.sum() + 1)
    return before + sum(term * float(f) for term, f in zip(terms, factors, strict=True)), agreeing
