"""The features ("signs") from which confidence is predicted, for each cell of 2 x 2 pixels."""

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

from hstcut.applications.contrast import brightness
from hstcut.applications.stereo.stages.scene import Scene

CELL = 2
_CELLS = np.s_[::CELL, ::CELL]


def signs_of(scene: Scene) -> np.ndarray:
    """Return the features of a scene as float32 (sign, y, x), each of the order of 1."""
    disparity = scene.disparity
    unfitted = scene.unfitted if scene.unfitted.size else disparity
    values, features = np.ascontiguousarray(disparity[_CELLS]), scene.census.features
    unit = np.float32(1 / features.cap)
    cost, nearer, further = (unit * scene.census.at(values + k, CELL) for k in (0, 2, -2))
    columns = np.arange(0, disparity.shape[1], CELL, dtype=np.float32) - values + np.float32(0.5)
    is_outside = (columns < 0) | (columns >= disparity.shape[1])
    matched = columns.clip(0, disparity.shape[1] - 1).astype(np.intp)
    back = np.take_along_axis(scene.right[::CELL], matched, axis=1) - values
    texture = np.abs(features.slope[_CELLS]) / np.float32(scene.model.gradient_weight)
    around = [extreme(values, 7) for extreme in (minimum_filter, maximum_filter)]
    signs = [
        *_means(cost, 1, 3, 9),
        *_means(np.minimum(nearer, further) - cost, 3, 9, 25),  # how sharp the match is
        *_means(scene.failed[_CELLS], 3, 13),
        *_means(np.fmin(np.abs(back), 2) / 2, 1, 5),  # how far the right view differs
        *_means(_jumps(values), 1, 3, 7, 19),
        *_means(np.minimum(np.abs(unfitted[_CELLS] - values), 2) / 2, 1, 5, 15),  # plane's shift
        *(np.log(np.abs(mean) + np.float32(0.05)) / 2 for mean in _means(texture, 1, 3, 9, 29)),
        *(np.minimum(np.abs(extreme - values), 6) / 3 for extreme in around),
        brightness(scene.pair.left[_CELLS]) / 128,
        is_outside,
        np.full_like(values, scene.quick),
    ]
    return np.stack(signs, dtype=np.float32)


def _means(values: np.ndarray, *sides: int) -> list[np.ndarray]:
    values = values.astype(np.float32, copy=False)
    return [uniform_filter(values, side) if side > 1 else values for side in sides]


def _jumps(values: np.ndarray) -> np.ndarray:
    """Return from 0 to 1 how far the disparity jumps at each cell."""
    spread = maximum_filter(values, 2) - minimum_filter(values, 2)
    return (spread - np.float32(0.5)).clip(0, 3) / 3
