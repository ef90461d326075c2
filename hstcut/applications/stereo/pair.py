"""A rectified pair, turned so that matches lie along its rows."""

from typing import NamedTuple

import numpy as np

from hstcut.applications.pyramid import shrunk, shrunk_masks
from hstcut.applications.stereo.hints import Hint

LEAST_SIDE, FEWEST_LABELS = 32, 5  # of a pair that is worth halving


class Pair(NamedTuple):
    """Two uint8 (y, x, channel) views, to be matched at `count` disparities from `first`."""

    left: np.ndarray
    right: np.ndarray
    missing: np.ndarray | None  # (view, y, x)
    first: int
    count: int  # type: ignore[assignment]
    hint: Hint | None = None  # from a prior, and part of the energy

    @property
    def shape(self) -> tuple[int, ...]:
        return self.left.shape[:2]

    @property
    def last(self) -> int:
        return self.first + self.count - 1

    @property
    def can_halve(self) -> bool:
        return min(self.shape) >= LEAST_SIDE and self.count >= FEWEST_LABELS

    def halved(self) -> "Pair":
        first, last = self.first // 2, self.last // 2
        views = shrunk(self.left), shrunk(self.right)
        return Pair(
            *views,
            shrunk_masks(self.missing),
            first,
            last - first + 1,
            self.hint and self.hint.halved(),
        )

    def mirrored(self) -> "Pair":
        """Return the mirrored pair, whose left view is the right one, at the same disparities."""
        missing = None if self.missing is None else self.missing[::-1, :, ::-1]
        left, right = (np.ascontiguousarray(view[:, ::-1]) for view in (self.right, self.left))
        return self._replace(
            left=left, right=right, missing=missing, hint=self.hint and self.hint.mirrored()
        )
