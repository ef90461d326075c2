"""Writing one instance's values in the usual file formats of computer vision."""

import struct
from pathlib import Path

import numpy as np
from imagecodecs import png_encode

from hstcut.errors import InputError

UINT16_MAX = 65535
FLO_TAG = b"PIEH"


def write_png(path: Path, image: np.ndarray) -> None:
    """Write (y, x) or (y, x, 3) of uint8 or uint16 as a PNG."""
    path.write_bytes(png_encode(np.ascontiguousarray(image)))


def write_kitti(path: Path, values: np.ndarray) -> None:
    """Write KITTI's PNG: disparity (y, x) as 256 d, or flow (y, x, 2) as 64 f + 32768.

    Flow gets a third channel, which says where it is valid.
    """
    known = np.isfinite(values)
    factor, shift = (256, 0) if values.ndim == 2 else (64, 32768)
    coded = np.rint(np.where(known, values, 0).astype(np.float64) * factor + shift)
    if coded.min() < 0 or coded.max() > UINT16_MAX:
        raise InputError(
            f"its values run from {np.nanmin(values):g} to {np.nanmax(values):g}, but KITTI's PNG "
            f"holds {-shift / factor:g} to {(UINT16_MAX - shift) / factor:g}: use --format "
            + ("pfm" if values.ndim == 2 else "flo")
        )
    # A stored 0 means "unknown", so a disparity of 0 becomes the next value up.
    coded = np.maximum(coded, known) if values.ndim == 2 else np.dstack([coded, known.all(axis=2)])
    write_png(path, coded.astype(np.uint16))


def write_pfm(path: Path, disparity: np.ndarray) -> None:
    """Write a little-endian PFM, bottom row first, with Middlebury's +inf for unknown values."""
    height, width = disparity.shape
    rows = np.where(np.isnan(disparity), np.inf, disparity)[::-1].astype("<f4")
    path.write_bytes(f"Pf\n{width} {height}\n-1.0\n".encode() + rows.tobytes())


def write_flo(path: Path, flow: np.ndarray) -> None:
    height, width, _ = flow.shape
    vectors = np.nan_to_num(flow, nan=1e10).astype("<f4")
    path.write_bytes(FLO_TAG + struct.pack("<ii", width, height) + vectors.tobytes())


def write_labels(path: Path, labels: np.ndarray) -> None:
    write_png(path, labels.astype(np.uint8 if labels.max() < 256 else np.uint16))


def write_npy(path: Path, values: np.ndarray) -> None:
    with path.open("wb") as file:
        np.save(file, values)
