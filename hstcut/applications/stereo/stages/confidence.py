"""How likely each disparity is to be right, by a logistic model of the signs that it is not."""

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.special import expit

from hstcut.applications.stereo.stages.scene import Scene

WINDOW = 7  # over which the signs are averaged
SURE = 4.6  # the log odds without any sign
COST, FAILED, JUMP = np.float32(0.096), np.float32(2.2), np.float32(3.4)


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    scene.confidence = confidence_of(scene)


def confidence_of(scene: Scene) -> np.ndarray:
    """float32 (y, x) from 0 to 1. The signs are a poor match, a failed check, and depth edges."""
    disparity = scene.disparity
    jumps = np.zeros_like(disparity)
    jumps[1:] = np.abs(np.diff(disparity, axis=0))
    jumps[:, 1:] += np.abs(np.diff(disparity, axis=1))
    signs = COST * scene.census.at(disparity) + FAILED * scene.failed
    signs += JUMP * (jumps - 0.5).clip(0, 2)
    return expit(SURE - uniform_filter(signs, WINDOW))
