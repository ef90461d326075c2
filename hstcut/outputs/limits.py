"""Leaving doubtful and distant pixels out of an export."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hstcut.errors import InputError

# By default a point cloud leaves out pixels with a confidence below DOUBTFUL, with a parallax below
# LEAST_PARALLAX pixels, or beside a step in disparity of over STREAK pixels.
DOUBTFUL, LEAST_PARALLAX, STREAK = 0.5, 2.0, 1.5


@dataclass(frozen=True)
class Limits:
    """The limits on exported pixels. None leaves images whole, and gives point clouds a default."""

    min_confidence: float | None = None
    max_depth: float | None = None

    def __post_init__(self) -> None:
        least, most = self.min_confidence, self.max_depth
        if least is not None and not (isinstance(least, Real) and 0 <= least <= 1):
            raise InputError(f"min_confidence is {least!r}: it must be from 0 to 1")
        if most is not None and not (isinstance(most, Real) and most > 0):
            raise InputError(f"max_depth is {most!r}: it must be above 0, or inf for no limit")

    def check(self, held: list[str], variable: str) -> None:
        """Refuse a limit that cannot apply to `variable`, in results with the variables `held`."""
        asked = {
            "--min-confidence": ("confidence", bool(self.min_confidence)),
            "--max-depth": ("depth", (self.max_depth or math.inf) < math.inf),
        }
        for flag, (needed, is_set) in asked.items():
            if is_set and needed not in held:
                cure = ", or give --calibration, or --focal and --baseline" * (needed == "depth")
                raise InputError(f"these results have no {needed}: leave out {flag}{cure}")
            if is_set and variable not in ("disparity", "depth", "confidence"):
                raise InputError(
                    f"{flag} blanks pixels of disparity, depth or confidence, and this export has "
                    "none of them: leave it out"
                )

    def within(self, pictures: dict[str, np.ndarray]) -> np.ndarray:
        """Return which pixels are within the limits that are set, or True for all."""
        mask: np.ndarray = np.array(True)
        if self.min_confidence:
            mask = mask & (pictures["confidence"] >= self.min_confidence)
        if self.max_depth and self.max_depth < math.inf:
            mask = mask & (pictures["depth"] <= self.max_depth)
        return mask

    def within_as_points(self, pictures: dict[str, np.ndarray], offset: float) -> np.ndarray:
        """Return which pixels a point cloud keeps. Disparity plus `offset` is the parallax."""
        disparity = pictures["disparity"]
        mask = self.within(pictures) & np.isfinite(pictures["depth"])
        if self.min_confidence is None and "confidence" in pictures:
            mask &= pictures["confidence"] >= DOUBTFUL
        if self.max_depth is None:
            mask &= disparity + offset >= LEAST_PARALLAX
        if self.min_confidence != 0:
            for values, view in ((disparity, mask), (disparity.T, mask.T)):
                is_smooth = ~(np.abs(np.diff(values, axis=0)) > STREAK)
                view[1:] &= is_smooth
                view[:-1] &= is_smooth
        return mask
