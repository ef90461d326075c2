"""Census codes: a bit for each place of a pattern, set if it is darker than the pixel."""

import numpy as np

from hstcut.solver.kernels.jit import kernel, step

BORDER = 12  # by which planes are padded; it covers any pattern here, sheared
GROUP = 16  # bits that are gathered at once. A pattern has a multiple of this many places


def ring(radius: int, stride: int = 1, plane: int = 0) -> list[tuple[int, int, int]]:
    """Return the (plane, y, x) of the places on the outline of a square."""
    span = range(-radius, radius + 1)
    return [
        (plane, stride * y, stride * x) for y in span for x in span if max(abs(y), abs(x)) == radius
    ]


SQUARE = np.array(ring(1) + ring(2) + ring(3))  # 7 x 7


def padded(plane: np.ndarray) -> np.ndarray:
    return np.pad(plane, BORDER, "edge")


def sum_of_three(image: np.ndarray) -> np.ndarray:
    """Return the sum of red, green and blue as int16. Grey counts as three equal channels."""
    channels = np.moveaxis(image, 2, 0)
    return sum(channels[1:], channels[0].astype(np.int16)) * np.int16(3 // len(channels))


def slope(grey: np.ndarray) -> np.ndarray:
    """Return Sobel's horizontal derivative of a `sum_of_three`, in grey levels per pixel."""
    around = np.pad(grey, 1, "edge")
    across = around[:, 2:] - around[:, :-2]
    return (across[:-2] + 2 * across[1:-1] + across[2:]) * np.float32(1 / 24)


@kernel
def codes_of(planes: np.ndarray, pattern: np.ndarray, shear: float) -> np.ndarray:
    """Return the uint64 (y, x) census codes of padded int16 (plane, y, x) values below 4096.

    Each row of the pattern is moved left by `shear` pixels more than the one above it.
    """
    codes = np.zeros((planes.shape[1] - 2 * BORDER, planes.shape[2] - 2 * BORDER), np.uint64)
    bits = np.zeros(codes.shape[1], np.uint16)
    for y in range(len(codes)):
        for place in range(len(pattern)):
            plane, down, across = pattern[place]
            eighths = 8 * across - round(8 * shear * down)
            centre, part = planes[plane, y + BORDER, BORDER:], np.int16(eighths & 7)
            other = planes[plane, y + BORDER + down, BORDER + (eighths >> 3) :]
            beside = other[1:]
            for x in range(len(bits)):
                # The casts keep the vectors at 16 bits.
                rise = np.int16(np.int16(part * np.int16(beside[x] - other[x])) >> 3)
                darker = np.int16(other[x] + rise) < centre[x]
                bits[x] = np.uint16(bits[x] + bits[x]) | np.uint16(darker)
            if place % GROUP == GROUP - 1:
                _append(codes[y], bits)
    return codes


def support(image: np.ndarray, pattern: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """Return each code's mask of the places whose colour is within tolerance of the centre's.

    The mask keeps a foreground from spreading over the background beside it.
    """
    planes = np.stack([padded(channel) for channel in np.moveaxis(image, 2, 0)])
    return _support(planes, pattern, tolerances.astype(np.uint8))


@kernel
def _support(planes: np.ndarray, pattern: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    masks = np.zeros((planes.shape[1] - 2 * BORDER, planes.shape[2] - 2 * BORDER), np.uint64)
    bits, gaps = np.zeros(masks.shape[1], np.uint16), np.empty(masks.shape[1], np.uint8)
    for y in range(len(masks)):
        for place in range(len(pattern)):
            (_, down, across), tolerance = pattern[place], tolerances[place]
            gaps[:] = 0
            for channel in range(len(planes) if tolerance < 255 else 0):
                centre = planes[channel, y + BORDER, BORDER:]
                other = planes[channel, y + BORDER + down, BORDER + across :]
                for x in range(len(gaps)):
                    gap = np.uint8(max(other[x], centre[x]) - min(other[x], centre[x]))
                    gaps[x] = max(gaps[x], gap)
            for x in range(len(bits)):
                bits[x] = np.uint16(bits[x] + bits[x]) | np.uint16(gaps[x] <= tolerance)
            if place % GROUP == GROUP - 1:
                _append(masks[y], bits)
    return masks


@step
def _append(row: np.ndarray, bits: np.ndarray) -> None:
    for x in range(len(row)):
        row[x] = (row[x] << np.uint64(GROUP)) | bits[x]


@step
def count_bits(word: np.uint64) -> np.int32:
    """Count the set bits of a word. The compiler turns this pattern into one instruction."""
    pairs, nibbles = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
    word = word - ((word >> np.uint64(1)) & pairs)
    word = (word & nibbles) + ((word >> np.uint64(2)) & nibbles)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int32((word * np.uint64(0x0101010101010101)) >> np.uint64(56))
