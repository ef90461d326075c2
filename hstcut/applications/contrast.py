"""Edge weights that are lower across the edges of an image, where labels are likely to change."""

import numpy as np

_BLOCK = 1 << 20  # values that are converted to float at a time


def brightness(image: np.ndarray) -> np.ndarray:
    """Return the mean of an image's channels, as float32 (y, x)."""
    return np.einsum("yxc->yx", image.astype(np.float32)) / np.float32(image.shape[2])


def squared_steps(image: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return each spatial axis's squared differences of neighbours, averaged over channels."""
    values = image.astype(np.float32)
    return tuple(_squared_step(values, axis) for axis in range(image.ndim - 1))


def summed_squared_steps(image: np.ndarray) -> float:
    """Return the sum of all `squared_steps`, using a fraction of their memory."""
    total, rows = 0.0, max(1, _BLOCK // image[0].size)
    for axis in range(image.ndim - 1):
        steps = np.empty(
            [size - (k == axis) for k, size in enumerate(image.shape[:-1])], np.float32
        )
        for start in range(0, len(steps), rows):
            block = image[start : start + rows + (axis == 0)]
            steps[start : start + rows] = _squared_step(block.astype(np.float32), axis)
        total += float(steps.sum())
    return total


def _squared_step(values: np.ndarray, axis: int) -> np.ndarray:
    step = np.diff(values, axis=axis)
    return np.einsum("...c,...c->...", step, step) / np.float32(values.shape[-1])


def contrast_weights(
    image: np.ndarray, weight: float, scale: float, floor: float
) -> tuple[np.ndarray, ...]:
    """Return contrast-sensitive edge weights, as one array for each spatial axis.

    They are `weight` in flat areas, and fall to `floor` times that over about `scale` grey levels.
    """
    return tuple(
        weight * (floor + (1 - floor) * np.exp(-np.sqrt(step) / scale))
        for step in squared_steps(image)
    )
