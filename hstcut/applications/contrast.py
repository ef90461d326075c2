"""Edge weights that are lower across the edges of an image, where labels are likely to change."""

import numpy as np


def brightness(image: np.ndarray) -> np.ndarray:
    """float32 (y, x): the mean of the channels."""
    return np.einsum("yxc->yx", image.astype(np.float32)) / np.float32(image.shape[2])


def squared_steps(image: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mean over channels of the squared difference between neighbours, along each other axis."""
    values = image.astype(np.float32)
    return tuple(
        np.einsum("...c,...c->...", step, step) / np.float32(image.shape[-1])
        for step in (np.diff(values, axis=axis) for axis in range(image.ndim - 1))
    )


def contrast_weights(
    image: np.ndarray, weight: float, scale: float, floor: float
) -> tuple[np.ndarray, ...]:
    """`weight` in flat parts, falling to `floor` times that over steps of about `scale` levels."""
    return tuple(
        weight * (floor + (1 - floor) * np.exp(-np.sqrt(step) / scale))
        for step in squared_steps(image)
    )
