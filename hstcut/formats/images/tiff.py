"""TIFF in every codec that tifffile reads, with GDAL's masks and nodata, and ImageJ's stacks."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC

from hstcut.errors import InputError
from hstcut.formats.images.codecs import read_with_pillow
from hstcut.formats.images.georeference import georeference_tags, read_georeference
from hstcut.formats.images.raster import Raster, as_raster, oriented
from hstcut.formats.limits import check_pixels, check_values

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
ORIENTATION, GDAL_METADATA, NODATA = 274, 42112, 42113
ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
JPEGS = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
# tifffile gives these colour spaces as they are stored, and Pillow converts them.
FOREIGN_COLOURS = (PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB)


def read_tiff(path: Path) -> Raster:
    """Read the whole of the first image or stack, stacked with any others of its shape."""
    with tifffile.TiffFile(path) as file:
        series, *others = _pictures(file, path)
        page, axes = series.keyframe, series.axes
        if page.photometric in FOREIGN_COLOURS and page.compression not in JPEGS:
            return read_with_pillow(path, "TIFF")
        alike = [series, *(other for other in others if other.shape == series.shape)]
        check_values(path, (len(alike), *series.shape))
        values = series.asarray()
        if len(alike) > 1:
            values, axes = np.stack([values, *(other.asarray() for other in alike[1:])]), f"I{axes}"
        return _interpreted(str(path), values, axes, page, _mask(file, path, page, 0))


def tiff_frames(path: Path) -> list[Callable[[], Raster]]:
    """Return a function that reads each image, leaving out thumbnails, overviews and masks."""
    with tifffile.TiffFile(path) as file:
        pictures = _pictures(file, path)
        counts = [
            math.prod(series.shape) // math.prod(series.keyframe.shape) for series in pictures
        ]
    if counts == [1] or (counts == [3] and pictures[0].axes == "CYX"):
        return [partial(_read_one, path)]
    places = [
        (series, k) for series, count in zip(pictures, counts, strict=True) for k in range(count)
    ]
    return [partial(_read_page, file, path, *place, number) for number, place in enumerate(places)]


def write_tiff(path: Path, values: np.ndarray, geometry: dict[str, Any], volume: bool) -> None:
    """Write (y, x), (y, x, channel) or (z, y, x), placed and scaled like the TIFF of `geometry`."""
    options: dict[str, Any] = {"photometric": "minisblack"}
    if volume:
        options |= {"imagej": True, "metadata": {"axes": "ZYX", **geometry.get("imagej", {})}}
    elif values.ndim == 3:
        options = {
            "photometric": "rgb" if values.shape[2] == 3 else "minisblack",
            "planarconfig": "contig",
        }
    if "resolution" in geometry:
        scale = np.divide(values.shape[:0:-1], geometry["shape"][:0:-1])
        options |= {
            "resolution": tuple(scale * geometry["resolution"]),
            "resolutionunit": geometry["unit"],
        }
    if "georeference" in geometry and not volume:
        zoom = np.divide(geometry["shape"][1::-1], values.shape[1::-1])
        options["extratags"] = georeference_tags(geometry["georeference"], zoom)
        options["extratags"] += [(NODATA, "s", 0, "nan", True)] * (values.dtype.kind == "f")
    tifffile.imwrite(path, values, compression="zlib", **options)


def _read_one(path: Path) -> Raster:
    raster = read_tiff(path)
    return (
        replace(raster, values=np.moveaxis(raster.values, 0, 2)) if raster.axes == "CYX" else raster
    )


def _read_page(file: Any, path: Path, series: Any, index: int, number: int) -> Raster:
    """Read one page, reopening `file`, whose list of pages would be slow to build again."""
    page = series.keyframe
    file.filehandle.open()
    try:
        if len(series) * math.prod(page.shape) == math.prod(series.shape):
            values = series[index].asarray()
        else:  # ImageJ describes only the first page of a very large stack
            offset = series.dataoffset + index * page.nbytes
            dtype = file.byteorder + page.dtype.char
            values = np.fromfile(path, dtype, math.prod(page.shape), offset=offset)
        mask = _mask(file, path, page, number)
        return _interpreted(
            f"page {number} of {path}", values.reshape(page.shape), page.axes, page, mask
        )
    finally:
        file.filehandle.close()


def _pictures(file: Any, path: Path) -> list[Any]:
    """Return the file's series other than masks and overviews, refusing any that cannot be read."""
    pictures = [s for s in file.series if not (s.keyframe.is_mask or s.keyframe.is_reduced)]
    for page in (series.keyframe for series in pictures or file.series):
        check_pixels(path, page.imagelength, page.imagewidth)
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if end > path.stat().st_size:
            raise ValueError(f"its pixels end at byte {end:,}, beyond the end of the file")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise InputError(
                f"{path} is compressed with {getattr(page.compression, 'name', page.compression)}, "
                "which tifffile cannot decode: save it with Deflate or LZW"
            )
    return pictures or [file.series[0]]


def _mask(file: Any, path: Path, page: Any, number: int) -> np.ndarray | None:
    """Return GDAL's mask, from inside the file or beside it: true where pixels are missing."""
    size = page.imagelength, page.imagewidth
    masks = [
        mask_page
        for s in file.series
        if s.keyframe.is_mask and s.keyframe.shape == size
        for mask_page in s
    ]
    if number < len(masks):
        return masks[number].asarray() == 0
    if (beside := path.with_name(f"{path.name}.msk")).is_file():
        return mask == 0 if (mask := tifffile.imread(beside, key=0)).shape == size else None
    return None


def _interpreted(
    origin: str, values: np.ndarray, axes: str, page: Any, mask: np.ndarray | None
) -> Raster:
    """Return the raster of a page's samples, applying its orientation, colour space and masks."""
    if axes.endswith("SYX"):
        values, axes = np.moveaxis(values, -3, -1), f"{axes[:-3]}YXS"
    orientation, top = page.tags.valueof(ORIENTATION), (1 << page.bitspersample) - 1
    values, indices = oriented(values, orientation, max(axes.find("Y"), 0)), None
    mask = None if mask is None else oriented(mask, orientation)
    if (
        axes == "YXS"
        and page.extrasamples
        and page.extrasamples[-1] in ALPHA
        and values[..., -1].any()
    ):
        mask = (values[..., -1] == 0) | (False if mask is None else mask)
    nodata = None
    with suppress(TypeError, ValueError):
        nodata = float(page.tags.valueof(NODATA).replace(",", ".")) if NODATA in page.tags else None
    if page.photometric == PHOTOMETRIC.PALETTE and axes == "YX":
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        indices = values.astype(np.uint16)
        values, top = colours.astype(np.uint8)[indices], 255
        if nodata is not None:
            mask, nodata = (indices == nodata) | (False if mask is None else mask), None
    elif page.photometric == PHOTOMETRIC.MINISWHITE and values.dtype.kind in "ub":
        values = ~values if top == 1 else top - values
        nodata = None if nodata is None else top - nodata
    elif page.photometric == PHOTOMETRIC.SEPARATED and axes == "YXS" and values.dtype.kind == "u":
        light = top - values[..., :4].astype(np.float64)
        values = np.rint(light[..., :3] * light[..., 3:] / top).astype(values.dtype)
    imagej = page.parent.imagej_metadata or {}
    geometry = {
        "format": "tiff",
        "resolution": list(page.resolution),
        "unit": int(page.resolutionunit),
        "imagej": {key: imagej[key] for key in ("spacing", "unit") if key in imagej},
    }
    if orientation in (None, 1) and (georeference := read_georeference(page)):
        geometry["georeference"] = georeference
    white = top if 1 < top < 255 else None
    metadata = {"nodata": nodata, "masked": mask, "axes": axes, "geometry": geometry}
    return as_raster(
        values, origin, white=white, indices=indices, scaling=_scaling(page), **metadata
    )


def _scaling(page: Any) -> np.ndarray | None:
    """Return the (2, band) factors and offsets that GDAL declares, if it does."""
    scaling, text = (
        np.outer([1.0, 0], np.ones(page.samplesperpixel)),
        page.tags.valueof(GDAL_METADATA),
    )
    with suppress(ElementTree.ParseError, TypeError, ValueError, IndexError):
        for item in ElementTree.fromstring(text):
            if (role := item.get("role")) in ("scale", "offset"):
                scaling[int(role == "offset"), int(item.get("sample", 0))] = float(item.text or "")
    return None if (scaling.T == [1, 0]).all() else scaling
