"""Matching costs of a rectified pair, as float32 (y, x, label).

Label k compares left[y, x] with right[y, x - first - k]. The right image is mirrored and padded
beforehand, so that the loop over labels reads memory forwards, with no branch, and vectorises.
"""

import numpy as np

from hstcut.solver.jit import kernel, step

CENSUS_RADIUS = 3
CENSUS_BITS = (2 * CENSUS_RADIUS + 1) ** 2 - 1


def census_costs(
    left: np.ndarray,
    right: np.ndarray,
    first: int,
    labels: int,
    *,
    cap: float,
    tolerance: int,
    gradient_weight: float,
    gradient_cap: float,
) -> np.ndarray:
    """Hamming distance of 7 x 7 census codes up to `cap`, plus a capped difference of slopes.

    A neighbour counts only if it touches the pixel, or its colour in the left image is within
    `tolerance` of the pixel's. That keeps a foreground from spreading over what is beside it.
    """
    greys = [_sum_of_three(image) for image in (left, right)]
    border = ((CENSUS_RADIUS, CENSUS_RADIUS),) * 2
    codes = [_census(np.pad(grey, border, "edge")) for grey in greys]
    planes = np.ascontiguousarray(np.pad(np.moveaxis(left, 2, 0), ((0, 0), *border), "edge"))
    slopes = [_slope(grey) * np.float32(gradient_weight) for grey in greys]
    costs = np.empty((*left.shape[:2], labels), np.float32)
    _compare_census(
        costs,
        (codes[0], slopes[0], _support(planes, tolerance)),
        (_mirrored(codes[1], first, labels), _mirrored(slopes[1], first, labels)),
        np.float32(cap),
        np.float32(gradient_weight * gradient_cap),
    )
    return costs


def colour_costs(
    left: np.ndarray,
    right: np.ndarray,
    first: int,
    labels: int,
    *,
    cap: float,
    power: int,
    half_pixel: bool,
) -> np.ndarray:
    """Differences to the `power`, summed over red, green and blue, up to `cap`.

    With `half_pixel` they are Birchfield and Tomasi's, which ignore where a pixel was sampled.
    """
    own, other = (_ranges(image, half_pixel) for image in (left, right))
    costs = np.zeros((*left.shape[:2], labels), np.float32)
    _compare_colours(costs, own, _mirrored(other, first, labels), power == 2, np.float32(cap))
    return costs


def fill_outside(costs: np.ndarray, first: int, cost: float) -> None:
    """Give `cost` to each label that leaves the right image, in place of the border's match."""
    _, width, labels = costs.shape
    for x in range(width):
        costs[:, x, : max(x - first - width + 1, 0)] = cost
        costs[:, x, max(x - first + 1, 0) : labels] = cost


def _mirrored(right: np.ndarray, first: int, labels: int) -> np.ndarray:
    """Along the last axis, entry width - 1 - x + k is the match of column x under label k."""
    width = right.shape[-1]
    columns = width - 1 - first - np.arange(width + labels - 1)
    return np.ascontiguousarray(right.take(columns.clip(0, width - 1), axis=-1))


def _sum_of_three(image: np.ndarray) -> np.ndarray:
    """Brightness in whole numbers, the same for a grey image as for its colour copy."""
    channels = np.moveaxis(image, 2, 0)
    return sum(channels[1:], channels[0].astype(np.int16)) * np.int16(3 // len(channels))


def _slope(grey: np.ndarray) -> np.ndarray:
    """Sobel's horizontal derivative, in grey levels per pixel."""
    padded = np.pad(grey, 1, "edge")
    across = padded[:, 2:] - padded[:, :-2]
    return (across[:-2] + 2 * across[1:-1] + across[2:]) * np.float32(1 / 24)


def _ranges(image: np.ndarray, half_pixel: bool) -> np.ndarray:
    """float32 (y, channel, 3, x): each value, and the least and most within half a pixel."""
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
                value, low, high = (
                    left[y, channel, 0, x],
                    left[y, channel, 1, x],
                    left[y, channel, 2, x],
                )
                values = right[y, channel, 0, width - 1 - x :]
                lows = right[y, channel, 1, width - 1 - x :]
                highs = right[y, channel, 2, width - 1 - x :]
                for k in range(labels):
                    forward = max(value - highs[k], lows[k] - value)
                    backward = max(values[k] - high, low - values[k])
                    gap = max(min(forward, backward), np.float32(0))
                    out[k] = min(out[k] + copies * (gap * gap if squared else gap), cap)


@kernel
def _census(padded: np.ndarray) -> np.ndarray:
    """A bit for each pixel of the window: whether it is darker than the centre."""
    side = 2 * CENSUS_RADIUS + 1
    codes = np.zeros((padded.shape[0] - side + 1, padded.shape[1] - side + 1), np.uint64)
    for y in range(len(codes)):
        row, centre = codes[y], padded[y + CENSUS_RADIUS, CENSUS_RADIUS:]
        for bit in range(side * side):
            other = padded[y + bit // side, bit % side :]
            for x in range(len(row)):
                row[x] |= np.uint64(other[x] < centre[x]) << np.uint64(bit)
    return codes


@kernel
def _support(planes: np.ndarray, tolerance: int) -> np.ndarray:
    """The bits of each census code that count, from the padded (channel, y, x) image."""
    side = 2 * CENSUS_RADIUS + 1
    masks = np.zeros((planes.shape[1] - side + 1, planes.shape[2] - side + 1), np.uint64)
    gaps = np.empty(masks.shape[1], np.uint8)
    for y in range(len(masks)):
        row = masks[y]
        for bit in range(side * side):
            ring = max(abs(bit // side - CENSUS_RADIUS), abs(bit % side - CENSUS_RADIUS))
            gaps[:] = 0
            for channel in range(len(planes) if ring > 1 else 0):
                centre = planes[channel, y + CENSUS_RADIUS, CENSUS_RADIUS:]
                other = planes[channel, y + bit // side, bit % side :]
                for x in range(len(row)):
                    gap = np.uint8(max(other[x], centre[x]) - min(other[x], centre[x]))
                    gaps[x] = max(gaps[x], gap)
            for x in range(len(row) if ring > 0 else 0):
                row[x] |= np.uint64(gaps[x] < tolerance) << np.uint64(bit)
    return masks


@kernel
def _compare_census(
    costs: np.ndarray,
    left: tuple[np.ndarray, np.ndarray, np.ndarray],
    right: tuple[np.ndarray, np.ndarray],
    cap: np.float32,
    slope_cap: np.float32,
) -> None:
    height, width, labels = costs.shape
    for y in range(height):
        for x in range(width):
            code, slope, mask = left[0][y, x], left[1][y, x], left[2][y, x]
            codes, slopes = right[0][y, width - 1 - x :], right[1][y, width - 1 - x :]
            scale = np.float32(CENSUS_BITS / _count_bits(mask))
            out = costs[y, x]
            for k in range(labels):
                differing = scale * np.float32(_count_bits((code ^ codes[k]) & mask))
                out[k] = np.minimum(differing, cap) + np.minimum(abs(slope - slopes[k]), slope_cap)


@step
def _count_bits(word: np.uint64) -> np.int32:
    """The compiler knows this pattern, and puts the processor's own instruction in its place."""
    pairs, nibbles = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
    word = word - ((word >> np.uint64(1)) & pairs)
    word = (word & nibbles) + ((word >> np.uint64(2)) & nibbles)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int32((word * np.uint64(0x0101010101010101)) >> np.uint64(56))
