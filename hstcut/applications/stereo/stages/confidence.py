"""The chance that each disparity is right, by a small network over the signs in `signs.py`.

`benchmarks/fit_confidence.py` fits its weights, and must be run again when the signs change.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from hstcut.applications import pyramid
from hstcut.applications.stereo.signs import CELL, signs_of
from hstcut.applications.stereo.stages.scene import Scene
from hstcut.solver.kernels.jit import kernel
from hstcut.solver.threads import Band, by_rows

WEIGHTS = Path(__file__).with_name("confidence.json")
CONFIRMED = 0.35  # log odds, for each unit of the weight of a prior that agrees


class Network(NamedTuple):
    """One hidden layer of rectified units. The last column of each is its bias."""

    hidden: np.ndarray  # (unit, sign + 1) float32
    output: np.ndarray  # (unit + 1,)


def applies(scene: Scene) -> bool:
    return scene.model.coarse_to_fine


def run(scene: Scene) -> None:
    scene.confidence = confidence_of(scene)


def confidence_of(scene: Scene) -> np.ndarray:
    """Return the float32 (y, x) probability that each disparity is right."""
    signs = signs_of(scene)
    by_rows(_fill_odds, signs.shape[1], signs, _network(), odds := np.empty_like(signs[0]))
    if hint := scene.pair.hint:
        agrees = np.abs(scene.disparity - hint.disparity) < 1
        odds += CONFIRMED * (agrees * hint.weight)[::CELL, ::CELL]
    return pyramid.enlarged(expit(odds), scene.pair.shape, CELL)


@cache
def _network() -> Network:
    layers = json.loads(WEIGHTS.read_text("utf-8"))
    return Network(*(np.array(layers[name], np.float32) for name in Network._fields))


@kernel
def _fill_odds(signs: np.ndarray, network: Network, odds: np.ndarray, rows: Band) -> None:
    sums = np.empty(odds.shape[1], np.float32)
    for y in range(*rows):
        out = odds[y]
        out[:] = network.output[-1]
        for unit in range(len(network.hidden)):
            sums[:] = network.hidden[unit, -1]
            for sign in range(len(signs)):
                weight, values = network.hidden[unit, sign], signs[sign, y]
                for x in range(len(sums)):
                    sums[x] += weight * values[x]
            weight = network.output[unit]
            for x in range(len(sums)):
                out[x] += weight * max(sums[x], np.float32(0))
