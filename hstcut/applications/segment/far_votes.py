"""Votes from far pixels of like colour, which lower a pixel's cost of their classes.

They are a few rounds of mean field in a dense CRF (Kraehenbuehl and Koltun, 2011), over a fixed
sample of its edges. They change only the costs, so the MRF stays a grid that can be tiled.
"""

import math

import numpy as np

from hstcut.applications.segment.models import SegmentModel
from hstcut.solver.kernels.jit import kernel

VOTERS, ROUNDS = 48, 4
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
FAINTEST = 30.0  # the largest exponent. Products of smaller numbers would be slow denormals
ABSTAINING = 1.0  # added to a pixel's total vote weight, so that a lone voter counts for little


def margin_of(model: SegmentModel) -> int:
    """Return how far the votes carry over all rounds, in pixels."""
    return ROUNDS * math.ceil(model.far_reach) if model.far_weight else 0


def after_votes(costs: np.ndarray, image: np.ndarray | None, model: SegmentModel) -> np.ndarray:
    """Return the float32 (y, x, class) `costs` after voting. `image` is uint8 (y, x, channel)."""
    image = np.zeros((*costs.shape[:2], 1), np.uint8) if image is None else image
    turns = np.arange(VOTERS)
    places = model.far_reach * ((turns + 1) / VOTERS) ** 0.75 * np.exp(1j * GOLDEN_ANGLE * turns)
    steps = np.rint(np.column_stack([places.imag, places.real])).astype(np.int64)
    likeness = np.exp(-(np.arange(256**2) / (2 * model.far_colour**2)).clip(max=FAINTEST))
    likeness = likeness.astype(np.float32)
    bands, voted = (np.ascontiguousarray(np.moveaxis(v, 2, 0)) for v in (image, costs))
    planes = voted
    for _ in range(ROUNDS):
        beliefs = np.exp(np.maximum(voted.min(axis=0) - voted, -FAINTEST))
        votes = _votes(beliefs / beliefs.sum(axis=0), bands, steps, likeness)
        voted = planes + np.float32(model.far_weight) * (1 - votes)
    return np.moveaxis(voted, 0, 2)


@kernel
def _votes(
    beliefs: np.ndarray, bands: np.ndarray, steps: np.ndarray, likeness: np.ndarray
) -> np.ndarray:
    """Return the (class, y, x) mean belief of the voters. `likeness` is by mean squared step."""
    (channels, height, width), votes = bands.shape, np.zeros_like(beliefs)
    squares, (weight, total) = np.empty(width, np.int32), np.empty((2, width), np.float32)
    for y in range(height):
        total[:] = ABSTAINING
        for down, across in steps:
            here, there, count = max(-across, 0), max(across, 0), width - abs(across)
            if count <= 0 or not 0 <= y + down < height:
                continue
            squares[:] = 0
            for channel in range(channels):
                colours, voter_colours = bands[channel, y, here:], bands[channel, y + down, there:]
                for x in range(count):
                    step = np.int32(np.int32(colours[x]) - voter_colours[x])
                    squares[x] += step * step
            totals, share = total[here:], np.float32(1 / channels)
            for x in range(count):
                weight[x] = likeness[np.uint32(np.float32(squares[x]) * share)]
                totals[x] += weight[x]
            for label in range(len(beliefs)):
                out, voters = votes[label, y, here:], beliefs[label, y + down, there:]
                for x in range(count):
                    out[x] += weight[x] * voters[x]
        for label in range(len(beliefs)):
            for x in range(width):
                votes[label, y, x] /= total[x]
    return votes
