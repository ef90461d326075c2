"""The matching costs, by the names under which stores record them.

A store must always give the energy that it was made with, so a changed cost needs a new name.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hstcut.applications.stereo.costs.census import PLAIN, WIDE, Census
from hstcut.applications.stereo.costs.colour import Colour
from hstcut.applications.stereo.costs.cost import Discounted, MatchingCost
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair


class NamedCost(NamedTuple):
    make: Callable[[Pair, StereoModel], MatchingCost]
    knows_missing: bool = False  # whether it prices missing pixels itself


COSTS = {
    "layered-census": NamedCost(partial(Census, window=WIDE), knows_missing=True),
    "adaptive-census": NamedCost(partial(Census, window=PLAIN)),
    "census": NamedCost(partial(Census, window=PLAIN)),
    "birchfield-tomasi": NamedCost(partial(Colour, half_pixel=True)),
    "absolute-difference": NamedCost(partial(Colour, half_pixel=False)),
}


def matching_cost(pair: Pair, model: StereoModel) -> MatchingCost:
    make, knows_missing = COSTS[model.cost]
    if pair.missing is None or knows_missing:
        return make(pair, model)
    return Discounted(pair, make(pair._replace(missing=None), model))
