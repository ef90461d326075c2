"""From disparity to depth and to points, for a rectified pair."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.calibration.rig import Rig, View


@dataclass(frozen=True)
class Projection:
    """The camera of a rectified left view, in its pixels. `focal` and `centre` are (x, y)."""

    focal: tuple[float, float]
    centre: tuple[float, float]
    baseline: float
    offset: float  # added to a disparity, where the principal points differ
    metric: bool  # whether the baseline is in metres
    vertical: bool  # whether the second camera is below the first
    backward: bool  # whether it is to the left or above, rather than to the right or below

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "Projection":
        pairs: dict[str, Any] = {name: tuple(fields[name]) for name in ("focal", "centre")}
        return cls(**fields | pairs)

    def scaled(self, across: float, down: float) -> "Projection":
        """Return the projection of images that were resized by these factors."""
        return replace(
            self,
            focal=(self.focal[0] * across, self.focal[1] * down),
            centre=((self.centre[0] + 0.5) * across - 0.5, (self.centre[1] + 0.5) * down - 0.5),
            offset=self.offset * (down if self.vertical else across),
        )

    def depth(self, disparity: np.ndarray) -> np.ndarray:
        """Return float32 depth along the optical axis, with NaN where the rays do not meet."""
        shift = disparity + np.float32(self.offset)
        product = np.float32(self.focal[self.vertical] * self.baseline)
        return product / np.where(shift > 0, shift, np.float32(np.nan))

    def disparity(self, depth: np.ndarray) -> np.ndarray:
        """Return the disparity at a depth. This is the inverse of `depth`."""
        return self.focal[self.vertical] * self.baseline / depth - self.offset

    def points(self, depth: np.ndarray) -> np.ndarray:
        """Return a depth map's float32 (y, x, 3) points: x to the right, y down and z ahead."""
        y, x = np.indices(depth.shape, np.float32)
        across, down = (
            (p - c) / f for p, c, f in zip((x, y), self.centre, self.focal, strict=True)
        )
        return np.stack([across * depth, down * depth, depth], axis=2)


def projection_of(rig: Rig, views: tuple[View, View]) -> Projection:
    first, second = (view.projection for view in views)
    focal, shifts = first.diagonal()[:2], second[:2, 3] - first[:2, 3]
    axis = int(np.argmax(np.abs(shifts)))
    if not shifts[axis]:
        raise InputError(f"{rig.origin} puts both cameras in one place: its baseline is 0")
    sign = -np.sign(shifts[axis])
    return Projection(
        (float(focal[0]), float(focal[1])),
        (float(first[0, 2]), float(first[1, 2])),
        baseline=float(abs(shifts[axis]) / focal[axis]),
        offset=float(sign * (second[axis, 2] - first[axis, 2])),
        metric=rig.metric,
        vertical=axis == 1,
        backward=bool(sign < 0),
    )


def along_rows(values: np.ndarray, projection: Projection | None) -> np.ndarray:
    """Return a view of (y, x, ...) values, turned so that matches lie to the left along rows."""
    values = values.swapaxes(0, 1) if projection and projection.vertical else values
    return values[:, ::-1] if projection and projection.backward else values


def upright(values: np.ndarray, projection: Projection | None) -> np.ndarray:
    """Turn values back to the stored orientation. This is the inverse of `along_rows`."""
    values = values[:, ::-1] if projection and projection.backward else values
    return values.swapaxes(0, 1) if projection and projection.vertical else values
