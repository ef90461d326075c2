"""Matching by the difference of colours, as the published models do.

The right image is mirrored and padded beforehand, so that the loop over labels reads memory
forwards, with no branch, and vectorises.
"""

import numpy as np

from hstcut.applications.stereo.costs.cost import MatchingCost
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.pair import Pair
from hstcut.solver.kernels.jit import kernel


class Colour(MatchingCost):
    """Colour differences to the model's power, summed over red, green and blue, up to its cap.

    With `half_pixel` they are Birchfield and Tomasi's, which ignore where a pixel was sampled.
    """

    def __init__(self, pair: Pair, model: StereoModel, half_pixel: bool) -> None:
        super().__init__(pair)
        self._model, self._half_pixel = model, half_pixel

    def dense(self) -> np.ndarray:
        pair, model = self.pair, self._model
        left, right = (_ranges(image, self._half_pixel) for image in (pair.left, pair.right))
        costs = np.zeros((*pair.shape, pair.count), np.float32)
        right = _mirrored(right, pair.first, pair.count)
        _compare_colours(costs, left, right, model.cost_power == 2, np.float32(model.cost_cap))
        if model.outside is not None:
            _fill_outside(costs, pair.first, model.outside)
        return costs


def _fill_outside(costs: np.ndarray, first: int, cost: float) -> None:
    """Give `cost` to each label that leaves the right image, in place of the border's match."""
    _, width, labels = costs.shape
    for x in range(width):
        costs[:, x, : max(x - first - width + 1, 0)] = cost
        costs[:, x, max(x - first + 1, 0) : labels] = cost


def _mirrored(right: np.ndarray, first: int, labels: int) -> np.ndarray:
    """Mirror and pad the last axis, so that entry width - 1 - x + k matches x under label k."""
    width = right.shape[-1]
    columns = width - 1 - first - np.arange(width + labels - 1)
    return np.ascontiguousarray(right.take(columns.clip(0, width - 1), axis=-1))


def _ranges(image: np.ndarray, half_pixel: bool) -> np.ndarray:
    """Return float32 (y, channel, 3, x): each value, and its extremes within half a pixel."""
    values = image.transpose(0, 2, 1).astype(np.int16)
    padded = np.pad(values, ((0, 0), (0, 0), (1, 1)), "edge")
    halves = [(values + padded[..., at : at + image.shape[1]]) // 2 for at in (0, 2)]
    samples = [values, *halves] if half_pixel else [values]
    stacked = np.stack([values, np.min(samples, 0), np.max(samples, 0)], axis=2)
    return np.ascontiguousarray(stacked, np.float32)


@kernel
def _compare_colours(
    costs: np.ndarray, left: np.ndarray, right: np.ndarray, squared: bool, cap: np.float32
) -> None:
    height, width, labels = costs.shape
    channels = left.shape[1]
    copies = np.float32(3 // channels)  # grey stands for three equal channels
    for y in range(height):
        for x in range(width):
            out = costs[y, x]
            for channel in range(channels):
                value = left[y, channel, 0, x]
                low = left[y, channel, 1, x]
                high = left[y, channel, 2, x]
                values = right[y, channel, 0, width - 1 - x :]
                lows = right[y, channel, 1, width - 1 - x :]
                highs = right[y, channel, 2, width - 1 - x :]
                for k in range(labels):
                    forward = max(value - highs[k], lows[k] - value)
                    backward = max(values[k] - high, low - values[k])
                    gap = max(min(forward, backward), np.float32(0))
                    out[k] = min(out[k] + copies * (gap * gap if squared else gap), cap)
