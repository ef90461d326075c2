"""Leaving doubtful and distant pixels out of an export."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hstcut.errors import InputError

# What a point cloud leaves out unless it is told otherwise: pixels that are more likely wrong than
# right, those with fewer pixels of parallax than this, and those at a step of so many pixels.
DOUBTFUL, LEAST_PARALLAX, STREAK = 0.5, 2.0, 1.5


@dataclass(frozen=True)
class Limits:
    """None leaves an image whole, and gives a point cloud its default."""

    min_confidence: float | None = None
    max_depth: float | None = None

    def __post_init__(self) -> None:
        least, most = self.min_confidence, self.max_depth
        if least is not None and not (isinstance(least, Real) and 0 <= least <= 1):
            raise InputError(f"min_confidence is {least!r}: it must be from 0 to 1")
        if most is not None and not (isinstance(most, Real) and most > 0):
            raise InputError(f"max_depth is {most!r}: it must be above 0, or inf for no limit")

    def check(self, held: list[str], variable: str) -> None:
        """Refuse a limit that cannot be applied to `variable`, in results that hold these."""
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

    def kept(self, pictures: dict[str, np.ndarray]) -> np.ndarray:
        """Return which pixels are within the limits that are set, or True for all."""
        kept: np.ndarray = np.array(True)
        if self.min_confidence:
            kept = kept & (pictures["confidence"] >= self.min_confidence)
        if self.max_depth and self.max_depth < math.inf:
            kept = kept & (pictures["depth"] <= self.max_depth)
        return kept

    def kept_as_points(self, pictures: dict[str, np.ndarray], offset: float) -> np.ndarray:
        """The same, with the defaults of a point cloud. `offset` turns disparity into parallax."""
        disparity, kept = (
            pictures["disparity"],
            self.kept(pictures) & np.isfinite(pictures["depth"]),
        )
        if self.min_confidence is None and "confidence" in pictures:
            kept &= pictures["confidence"] >= DOUBTFUL
        if self.max_depth is None:
            kept &= disparity + offset >= LEAST_PARALLAX
        if self.min_confidence != 0:
            for values, keep in ((disparity, kept), (disparity.T, kept.T)):
                is_smooth = ~(np.abs(np.diff(values, axis=0)) > STREAK)
                keep[1:] &= is_smooth
                keep[:-1] &= is_smooth
        return kept
