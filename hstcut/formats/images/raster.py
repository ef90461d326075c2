"""The samples of one image or array, and what its file says about them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.limits import check_pixels

# EXIF's and TIFF's orientations: whether to swap the axes, and then to flip y and to flip x.
ORIENTATIONS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}


@dataclass(frozen=True)
class Raster:
    """Samples as the file holds them, oriented as a viewer shows them. `origin` is for messages."""

    origin: str
    values: np.ndarray
    white: int | None = None  # the value of white, where the file declares it
    indices: np.ndarray | None = None  # of a palette image, whose colours are in `values`
    nodata: float | None = None  # the value that stands for "missing"
    masked: np.ndarray | None = None  # (y, x), true where missing
    scaling: np.ndarray | None = None  # (2, band): the factor and offset that give real values
    axes: str = ""  # a letter for each axis, where the file names them: T, Z, Y, X, C or S
    geometry: dict[str, Any] = field(default_factory=dict)  # to place a result like this file

    @property
    def is_deep(self) -> bool:
        return self.values.dtype not in (np.uint8, bool)

    def planes(self) -> np.ndarray:
        """Return (y, x, 1) or (y, x, 3) without alpha, and grey if the three colours are equal."""
        values = self.values[..., None] if self.values.ndim == 2 else self.values
        if values.ndim != 3 or not 1 <= values.shape[2] <= 4 or values.size == 0:
            first = values.ndim == 3 and len(values) <= 4
            raise InputError(
                f"{self.origin} has the shape {self.values.shape}, which is not one grey or colour "
                "image: "
                + (
                    "put its channels last"
                    if first
                    else "save the frames or bands that you want as files of their own"
                )
            )
        check_pixels(self.origin, *values.shape[:2])
        if values.shape[2] < 3 or all((values[..., 0] == values[..., k]).all() for k in (1, 2)):
            return values[..., :1]
        return values[..., :3]

    def missing(self) -> np.ndarray | None:
        """Return (y, x) bool, true where NaN, infinite, nodata or masked; None if nowhere."""
        masks: list[Any] = [] if self.masked is None else [self.masked]
        if self.values.dtype.kind == "f":
            masks.append(~np.isfinite(self.planes()).all(axis=2))
        if self.nodata is not None:
            masks.append(self.is_nodata(self.planes()).all(axis=2))
        return gaps if (gaps := np.any(masks, axis=0)).any() else None

    def is_nodata(self, values: np.ndarray) -> np.ndarray:
        if self.nodata is None:
            return np.zeros(values.shape, bool)
        # The tag is text, which may have more digits than the samples do, or fewer.
        close = 1e-6 * abs(self.nodata) if values.dtype.kind == "f" else 0
        with np.errstate(invalid="ignore"):
            return np.abs(values - np.float64(self.nodata)) <= close


def as_raster(values: np.ndarray, origin: str, **metadata: Any) -> Raster:
    """Return a raster of real numbers in native byte order. Masked values become missing."""
    if values.dtype.kind not in "biuf":
        raise InputError(f"{origin} holds {values.dtype} values: it must hold real numbers")
    if np.ma.is_masked(values):
        mask = np.ma.getmaskarray(values)
        if values.dtype.kind == "f":
            values = np.ma.filled(values, np.nan)
        else:
            metadata["masked"] = mask.reshape(*mask.shape[:2], -1).any(axis=2)
    samples = np.asarray(values)
    return Raster(origin, samples.astype(samples.dtype.newbyteorder("="), copy=False), **metadata)


def oriented(values: np.ndarray, orientation: int | None, y: int = 0) -> np.ndarray:
    """Turn an image upright, given its EXIF orientation. Its axes are `y` and the next one."""
    swap, *flips = ORIENTATIONS.get(orientation or 1, (False, False, False))
    values = values.swapaxes(y, y + 1) if swap else values
    return np.flip(values, tuple(y + axis for axis, flip in enumerate(flips) if flip))


def voxel_size(geometry: dict[str, Any], shape: tuple[int, ...]) -> np.ndarray:
    """Return the (z, y, x) size of the voxels of a volume that was resized to `shape`."""
    size = np.ones(3)
    if "affine" in geometry:
        size = np.linalg.norm(np.array(geometry["affine"])[:3, :3], axis=0)[::-1]
    elif "spacing" in geometry.get("imagej", {}) and all(geometry["resolution"]):
        across, down = geometry["resolution"]
        size = np.abs([geometry["imagej"]["spacing"], 1 / down, 1 / across])
    size = size * np.divide(geometry.get("shape", shape), shape)
    return size if (np.isfinite(size) & (size > 0)).all() else np.ones(3)
