"""Edge weights that are lower across the edges of an image, where labels are likely to change."""

import numpy as np


def brightness(image: np.ndarray) -> np.ndarray:
    """float32 (y, x): the mean of the channels."""
    return np.einsum("yxc->yx", image.astype(np.float32)) / np.float32(image.shape[2])


def squared_steps(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean over channels of the squared difference, for vertical and for horizontal neighbours."""
    values = image.astype(np.float32)
    vertical, horizontal = (
        np.einsum("yxc,yxc->yx", step, step) / np.float32(image.shape[2])
        for step in (np.diff(values, axis=0), np.diff(values, axis=1))
    )
    return vertical, horizontal


def contrast_weights(
    image: np.ndarray, weight: float, scale: float, floor: float
) -> tuple[np.ndarray, ...]:
    """`weight` in flat parts, falling to `floor` times that over steps of about `scale` levels."""
    return tuple(
        weight * (floor + (1 - floor) * np.exp(-np.sqrt(step) / scale))
        for step in squared_steps(image)
    )
