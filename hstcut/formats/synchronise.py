"""Find how far apart two cameras were started, from what changes in their pictures.

The views of a stereo rig show the same things at about the same height. So the brightness of each
band of rows changes alike in both, at the same moments.
"""

from itertools import islice

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.frames import FrameSequence
from hstcut.formats.readers import Readers

MOST_FRAMES, BANDS = 900, 24  # frames, and bands of rows, that are compared in each view
FEWEST_SHARED = 8  # frames that the views must share at an offset
# The best offset must score CLEAR times any that is not near it, and UNLIKELY times their spread.
CLEAR, UNLIKELY = 1.3, 4.5


def offset_between(left: FrameSequence, right: FrameSequence) -> float:
    """Return the seconds to add to the right view's times. Both must have times."""
    (times, changes), (other_times, other_changes) = map(_changes, (left, right))
    step = min(float(np.median(np.diff(t))) if len(t) > 1 else 0 for t in (times, other_times))
    if min(len(times), len(other_times)) < FEWEST_SHARED or step <= 0:
        raise _unclear(left, right, "they have too few frames")
    apart = times[:, None] - other_times
    lags = np.rint((apart - apart.min()) / step).astype(int).ravel()
    counts = np.bincount(lags)
    products = np.einsum("ak,bk->ab", changes, other_changes).ravel()
    # Dividing by the root of the count gives every lag the same spread under pure chance.
    scores = np.bincount(lags, products) / np.sqrt(counts.clip(1))
    scores[counts < FEWEST_SHARED] = 0
    best = int(scores.argmax())
    rivals = np.delete(scores, np.s_[max(best - 2, 0) : best + 3])
    chance = 1.5 * np.median(np.abs(scores[counts >= FEWEST_SHARED]))
    if scores[best] <= max(CLEAR * rivals.max(initial=0), UNLIKELY * chance):
        raise _unclear(left, right, f"no movement in their first {MOST_FRAMES} frames ties them")
    return float(np.median(apart.ravel()[lags == best]))


def _changes(view: FrameSequence) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames' times, and (frame, band) the second difference of each band's brightness.

    That removes a steady drift, which is alike at every lag. Each frame's values are normalised, so
    that no single frame dominates.
    """
    readers, times, bands = Readers(), [], []
    for frame in islice(view, MOST_FRAMES):
        planes = readers.load(frame.address).planes()
        rows = np.nan_to_num(planes[:, :: -(-planes.shape[1] // 256)].mean(axis=(1, 2)))
        ends = np.linspace(0, len(rows), BANDS + 1)
        sums = np.interp(ends, np.arange(len(rows) + 1), np.r_[0, rows.cumsum()])
        times.append(frame.time)
        bands.append(np.diff(sums))
    changes = np.diff(bands, n=2, axis=0) if len(bands) > 2 else np.zeros((1, BANDS))
    sizes = np.linalg.norm(changes, axis=1, keepdims=True)
    return np.array(times[1:-1], float), changes / (sizes + np.median(sizes) + 1e-9)


def _unclear(left: FrameSequence, right: FrameSequence, cause: str) -> InputError:
    return InputError(
        f"cannot find the offset between {left.origin} and {right.origin}, as {cause}: give "
        "--offset in seconds"
    )
