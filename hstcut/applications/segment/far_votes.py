"""Votes from far pixels of like colour, which lower a pixel's cost of their classes.

They are a few rounds of mean field in a dense CRF (Kraehenbuehl and Koltun, 2011), over a fixed
sample of its edges. They change only the costs, so the MRF stays a grid that can be tiled.
"""

import math

import numpy as np
from scipy.special import softmax

from hstcut.applications.segment.models import SegmentModel
from hstcut.solver.kernels.jit import kernel

VOTERS, ROUNDS = 48, 4
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
ABSTAINING = 1.0  # added to a pixel's voters, so that a lone one counts for little


def margin_of(model: SegmentModel) -> int:
    """Return how far the votes carry in all, in pixels."""
    return ROUNDS * math.ceil(model.far_reach) if model.far_weight else 0


def after_votes(costs: np.ndarray, image: np.ndarray | None, model: SegmentModel) -> np.ndarray:
    """`costs` are float32 (y, x, class), and `image` uint8 (y, x, channel)."""
    image = np.zeros((*costs.shape[:2], 1), np.uint8) if image is None else image
    turns = np.arange(VOTERS)
    places = model.far_reach * ((turns + 1) / VOTERS) ** 0.75 * np.exp(1j * GOLDEN_ANGLE * turns)
    steps = np.rint(np.column_stack([places.imag, places.real])).astype(np.int64)
    likeness = np.exp(-np.arange(256**2) / (2 * model.far_colour**2)).astype(np.float32)
    voted = costs
    for _ in range(ROUNDS):
        votes = _votes(softmax(-voted, axis=2), np.ascontiguousarray(image), steps, likeness)
        voted = costs + np.float32(model.far_weight) * (1 - votes)
    return voted


@kernel
def _votes(
    beliefs: np.ndarray, image: np.ndarray, steps: np.ndarray, likeness: np.ndarray
) -> np.ndarray:
    """Return the mean belief of each pixel's voters. `likeness` is by mean squared difference."""
    (height, width, channels), votes = image.shape, np.zeros_like(beliefs)
    for y in range(height):
        for x in range(width):
            total, out = np.float32(ABSTAINING), votes[y, x]
            for k in range(len(steps)):
                row, column, squares = np.uint64(y + steps[k, 0]), np.uint64(x + steps[k, 1]), 0
                if row >= np.uint64(height) or column >= np.uint64(width):
                    continue
                for channel in range(channels):
                    squares += (np.int32(image[y, x, channel]) - image[row, column, channel]) ** 2
                say = likeness[np.uint32(squares) // np.uint32(channels)]
                if say > 1e-3:
                    total += say
                    for label in range(len(out)):
                        out[label] += say * beliefs[row, column, label]
            for label in range(len(out)):
                out[label] /= total
    return votes
