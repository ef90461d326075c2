"""Question truth that the confident pixels contradict, and name the likely slip."""

import numpy as np

from hstcut.applications.stereo.stages.scene import Scene

SURE, FEWEST = 0.8, 100  # the confidence of a witness, and how many there must be
AGREEING = 0.6  # the share of them that right truth has within a pixel or a tenth


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine and scene.truth is not None and not scene.warnings


def run(scene: Scene) -> None:
    assert scene.truth is not None
    witnesses = np.where(scene.confidence > SURE, scene.disparity, np.nan)[::2, ::2]
    truth = scene.truth[::2, ::2]
    is_known = np.isfinite(witnesses + truth)
    if is_known.sum() < FEWEST or _agrees(witnesses, truth, AGREEING / 3):
        return
    seen, told = witnesses[is_known], truth[is_known]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, product = np.nan_to_num(np.median(told / seen)), np.median(told * seen)
        if _agrees(witnesses, scene.truth[::-1][::2, ::2]):
            cure = "it seems to be upside down"
        elif _agrees(seen, -told):
            cure = "its sign is reversed: a disparity is positive where the match is to the left"
        elif _agrees(seen, told / ratio):
            cure = f"it is {ratio:.3g} times as large: check --truth-scale and --truth-kind"
        elif _agrees(seen, product / told):
            cure = "it rises with distance, as depth does: check --truth-kind"
        else:
            cure = "check that it is of this frame's left view, and its --truth-scale"
    scene.warnings.append(f"the truth contradicts the pixels that match well; {cure}")


def _agrees(seen: np.ndarray, told: np.ndarray, share: float = AGREEING) -> bool:
    is_known = np.isfinite(seen + told)
    is_near = np.abs(seen - told) <= np.maximum(1, np.abs(seen) / 10)
    return bool(is_near.sum() > share * is_known.sum())
