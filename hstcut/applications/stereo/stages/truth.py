"""Warn of truth that the confident pixels contradict, and name the likely mistake."""

import numpy as np

from hstcut.applications.stereo.stages.scene import Scene

SURE, FEWEST = 0.8, 100  # the confidence of the pixels that are compared, and their least number
AGREEING = 0.6  # the share of them that right truth has within a pixel or a tenth


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine and scene.truth is not None and not scene.warnings


def run(scene: Scene) -> None:
    assert scene.truth is not None
    confident = np.where(scene.confidence > SURE, scene.disparity, np.nan)[::2, ::2]
    truth = scene.truth[::2, ::2]
    is_known = np.isfinite(confident + truth)
    if is_known.sum() < FEWEST or _agrees(confident, truth, AGREEING / 3):
        return
    estimated, stated = confident[is_known], truth[is_known]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, product = np.nan_to_num(np.median(stated / estimated)), np.median(stated * estimated)
        if _agrees(confident, scene.truth[::-1][::2, ::2]):
            cure = "it seems to be upside down"
        elif _agrees(estimated, -stated):
            cure = "its sign is reversed: a disparity is positive where the match is to the left"
        elif _agrees(estimated, stated / ratio):
            cure = f"it is {ratio:.3g} times as large: check --truth-scale and --truth-kind"
        elif _agrees(estimated, product / stated):
            cure = "it rises with distance, as depth does: check --truth-kind"
        else:
            cure = "check that it is of this frame's left view, and its --truth-scale"
    scene.warnings.append(f"the truth contradicts the pixels that match well; {cure}")


def _agrees(estimated: np.ndarray, stated: np.ndarray, share: float = AGREEING) -> bool:
    is_known = np.isfinite(estimated + stated)
    is_near = np.abs(estimated - stated) <= np.maximum(1, np.abs(estimated) / 10)
    return bool(is_near.sum() > share * is_known.sum())
