"""The left-right check: find the pixels that only the left view sees, and give them a disparity."""

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.stages.scene import Scene


def applies(scene: Scene) -> bool:
    return scene.model.left_right_check or scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    right = _right_disparity(scene)
    scene.failed, unsure = inconsistent(scene.whole, right), inconsistent(-right, -scene.whole)
    scene.right = np.where(unsure, np.float32(np.nan), right.astype(np.float32))
    if scene.model.left_right_check or scene.model.has_surfaces:
        scene.disparity = fill_from_background(scene.disparity, scene.failed)


def _right_disparity(scene: Scene) -> np.ndarray:
    """Solve the right view, which in a mirror is the left one."""
    pair, model = scene.pair, scene.model
    if not model.coarse_to_fine:
        assert scene.solve is not None
        return scene.solve(pair.mirrored())[:, ::-1] + pair.first
    if scene.quick and pair.can_halve:
        small = StereoLevel(pair.halved().mirrored(), model).rough_disparity()[:, ::-1]
        return pyramid.enlarged(2 * small, pair.shape)
    return StereoLevel(pair.mirrored(), model).narrowed_disparity()[:, ::-1]


def inconsistent(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the (y, x) mask of pixels whose match is off the image, or disagrees by over 1."""
    width = left.shape[1]
    match = np.arange(width) - left
    back = np.take_along_axis(right, match.clip(0, width - 1), axis=1)
    return (match < 0) | (match >= width) | (np.abs(back - left) > 1)


def fill_from_background(disparity: np.ndarray, flagged: np.ndarray) -> np.ndarray:
    """Give each flagged pixel the lesser of the nearest unflagged disparities in its row.

    An occluded pixel lies behind what hides it, so the lesser disparity is the likelier.
    """
    width = disparity.shape[1]
    columns = np.arange(width)
    before = np.maximum.accumulate(np.where(flagged, -1, columns), axis=1)
    after = np.minimum.accumulate(np.where(flagged, width, columns)[:, ::-1], axis=1)[:, ::-1]
    padded = np.pad(disparity, ((0, 0), (1, 1)), constant_values=np.inf)
    nearest = np.minimum(*(np.take_along_axis(padded, at + 1, axis=1) for at in (before, after)))
    return np.where(np.isfinite(nearest), nearest, disparity)
