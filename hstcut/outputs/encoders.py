"""Encoders, which write one instance's values and any metadata that their format holds."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.images import write
from hstcut.formats.images.nifti import write_nifti
from hstcut.formats.images.tiff import write_tiff
from hstcut.formats.ply import write_ply
from hstcut.outputs.colours import Palette
from hstcut.outputs.limits import Limits
from hstcut.outputs.solutions import Solutions
from hstcut.outputs.targets import FORMATS, Target

Encoder: TypeAlias = Callable[[Path, np.ndarray, int], None]  # the last is the instance's place


def is_painted(kind: str, variable: str) -> bool:
    """Return whether this format shows the variable in colours, and not as its values."""
    return kind == "mp4" or (kind == "png" and variable != "depth")


def encoder_for(
    solutions: Solutions, target: Target, palette: Palette, warn: Callable[[str], None]
) -> Encoder:
    variable = palette.variable
    if target.kind == "ply":
        return partial(_points, solutions, target.limits, warn)
    if target.kind == "png" and variable == "depth":
        return partial(_millimetres, warn)
    if (plain := FORMATS[target.kind].write) is None:
        return partial(_with_geometry, solutions, target, warn)
    paint = palette.paint if target.kind == "png" else np.asarray
    return lambda path, values, _: plain(path, paint(values))


def _points(
    solutions: Solutions,
    limits: Limits,
    warn: Callable[[str], None],
    path: Path,
    _: Any,
    index: int,
) -> None:
    """Write a PLY point cloud of the pixels that are within the limits."""
    solutions.check_input(index)
    corpus, row, answer = solutions.corpus, int(solutions.rows[index]), solutions.answer(index)
    offset = corpus.geometry(row).get("projection", {}).get("offset", 0.0)
    is_point = limits.within_as_points(answer, offset)
    if not is_point.any():
        warn("A point cloud is empty: --min-confidence 0 --max-depth inf keeps every point")
    confidence = answer["confidence"][is_point] if "confidence" in answer else None
    write_ply(path, *corpus.points(row, np.where(is_point, answer["depth"], np.nan)), confidence)


def _millimetres(warn: Callable[[str], None], path: Path, depth: np.ndarray, _: int) -> None:
    """Write depth as a 16-bit PNG in millimetres, where 0 is unknown or too far."""
    coded = np.rint(np.nan_to_num(depth).astype(np.float64) * 1000)
    if (far := coded > write.UINT16_MAX).sum() > np.isfinite(depth).sum() / 2:
        warn("Most depths are beyond the 65.535 that the PNG holds, and are left 0: use tiff")
    write.write_png(path, np.where(far, 0, coded).astype(np.uint16))


def _with_geometry(
    solutions: Solutions,
    target: Target,
    warn: Callable[[str], None],
    path: Path,
    values: np.ndarray,
    index: int,
) -> None:
    """Write a TIFF or NIfTI file that keeps the input's georeference, affine or voxel size."""
    geometry: dict[str, Any] = {}
    volume = "z" in solutions.sizes("labels")
    try:
        if solutions.attrs["model"] != "arrays":
            solutions.check_input(index)
            geometry = solutions.corpus.geometry(int(solutions.rows[index]))
    except InputError:
        if volume:
            raise
        warn("The input store is gone or has changed, so no georeference is written")
    if values.dtype.kind == "i":
        values = values.astype(np.uint8 if values.max() < 256 else np.uint16)
    if target.kind == "nifti":
        write_nifti(path, values, geometry, packed=target.file("_").suffix.lower() == ".gz")
    else:
        write_tiff(path, values, geometry, volume=volume)
