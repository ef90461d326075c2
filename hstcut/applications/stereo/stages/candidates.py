"""Choose each pixel's candidate disparities from a solve at half size."""

from hstcut.applications import pyramid
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.stages.scene import Scene


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    """Choose the candidates, whatever the solver's settings, so all methods get one problem."""
    pair = scene.pair
    if pair.can_halve:
        scene.candidates = StereoLevel(pair, scene.model).candidates(scene.coarse)
    else:
        scene.candidates = pyramid.all_candidates(pair.shape, pair.count)
