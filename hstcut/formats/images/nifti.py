"""NIfTI volumes, through nibabel. Its axes are (x, y, z), and hstcut's are (z, y, x)."""

import gzip
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hstcut.formats.extras import require
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.limits import check_values

HEADER_BYTES = 348


def version_of(path: Path, start: bytes) -> int | None:
    """Return the version, 1 or 2, of a NIfTI file that may be gzipped, or None for another file."""
    if start.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError), gzip.open(path) as file:
            start = file.read(HEADER_BYTES)
    return 1 if start[344:348] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else None


def read_nifti(path: Path, version: int) -> Raster:
    """Read a volume as (z, y, x), or as (z, y, x, channel) if the file has further axes."""
    nibabel = require("nibabel", f"reading {path}", "nifti")
    with path.open("rb") as raw:
        packed = raw.read(2) == b"\x1f\x8b"
    with gzip.open(path) if packed else path.open("rb") as file:
        image = getattr(nibabel, f"Nifti{version}Image").from_stream(file)
        check_values(path, image.shape)
        values = np.array(image.dataobj)
    values = values.reshape(*values.shape[:3], -1) if values.ndim > 3 else np.atleast_3d(values)
    header = image.header
    geometry = {
        "format": "nifti",
        "version": version,
        "affine": image.affine.tolist(),
        "codes": [int(header[name]) for name in ("qform_code", "sform_code")],
        "unit": header.get_xyzt_units()[0],
    }
    return as_raster(
        values.swapaxes(0, 2), str(path), axes="ZYXC"[: values.ndim], geometry=geometry
    )


def write_nifti(path: Path, values: np.ndarray, geometry: dict[str, Any], packed: bool) -> None:
    """Write a volume (z, y, x) at the world position of the one that `geometry` came from."""
    nibabel = require("nibabel", "writing NIfTI", "nifti")
    original = geometry if geometry.get("format") == "nifti" else {}
    # A downscaled voxel is larger, and its centre lies further in.
    scale = np.divide(geometry.get("shape", values.shape), values.shape)[::-1]
    affine = original.get("affine", np.eye(4)) @ nibabel.affines.from_matvec(
        np.diag(scale), (scale - 1) / 2
    )
    image = getattr(nibabel, f"Nifti{original.get('version', 1)}Image")(values.T, affine)
    if original:
        image.header.set_qform(affine, original["codes"][0])
        image.header.set_sform(
            affine, original["codes"][1] or (0 if original["codes"][0] else "aligned")
        )
        image.header.set_xyzt_units(original["unit"])
    content = image.to_bytes()
    path.write_bytes(gzip.compress(content, 6, mtime=0) if packed else content)
