"""NIfTI volumes, through nibabel. Their x varies fastest, so our axes are theirs reversed."""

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
    """1 or 2 for a NIfTI file, compressed or not."""
    if start.startswith(b"\x1f\x8b"):
        with suppress(OSError, EOFError), gzip.open(path) as file:
            start = file.read(HEADER_BYTES)
    return 1 if start[344:348] == b"n+1\0" else 2 if start[4:8] == b"n+2\0" else None


def read_nifti(path: Path, version: int) -> Raster:
    """(z, y, x), or (z, y, x, channel) where the file has a further axis."""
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
    """A volume (z, y, x), in the place in the world of the one that `geometry` came from."""
    nibabel = require("nibabel", "writing NIfTI", "nifti")
    own = geometry if geometry.get("format") == "nifti" else {}
    # A downscaled voxel is larger, and its centre lies further in.
    scale = np.divide(geometry.get("shape", values.shape), values.shape)[::-1]
    affine = own.get("affine", np.eye(4)) @ nibabel.affines.from_matvec(
        np.diag(scale), (scale - 1) / 2
    )
    image = getattr(nibabel, f"Nifti{own.get('version', 1)}Image")(values.T, affine)
    if own:
        image.header.set_qform(affine, own["codes"][0])
        image.header.set_sform(affine, own["codes"][1] or (0 if own["codes"][0] else "aligned"))
        image.header.set_xyzt_units(own["unit"])
    content = image.to_bytes()
    path.write_bytes(gzip.compress(content, 6, mtime=0) if packed else content)
