"""Refine the MRF's whole disparities to fractions of a pixel."""

from hstcut.applications.stereo.stages.scene import Scene
from hstcut.applications.subpixel import refine


def applies(scene: Scene) -> bool:
    return scene.model.subpixel


def run(scene: Scene) -> None:
    pair = scene.pair
    [moves] = refine(pair.left, pair.right, -scene.whole[None])
    scene.disparity = (0 - moves).clip(pair.first, pair.last)  # -moves would give -0.0
