"""The tags that place a GeoTIFF on the ground, and the same for a resized copy."""

from typing import Any

import numpy as np

PIXEL_SCALE, TIE_POINTS, TRANSFORMATION, KEYS, RPC = 33550, 33922, 34264, 34735, 50844
TYPES = {
    PIXEL_SCALE: "d",
    TIE_POINTS: "d",
    TRANSFORMATION: "d",
    KEYS: "H",
    34736: "d",
    34737: "s",
    RPC: "d",
}
RASTER_TYPE, PIXEL_IS_POINT = 1025, 2
RPC_OFFSETS, RPC_SCALES = [3, 2], [8, 7]  # of sample and line, which are x and y


def read_georeference(page: Any) -> dict[str, Any]:
    """Return a TIFF page's georeferencing tags by code, as JSON values. A plain TIFF has none."""
    tags = {code: page.tags.valueof(code) for code in TYPES if code in page.tags}
    return {
        str(code): value if isinstance(value, str) else np.ravel(value).tolist()
        for code, value in tags.items()
        if not isinstance(value, bytes)
    }


def georeference_tags(georeference: dict[str, Any], zoom: np.ndarray) -> list[tuple[Any, ...]]:
    """Return tifffile's `extratags` for a copy whose pixels are `zoom` (x, y) times as large."""
    tags = {int(code): v if isinstance(v, str) else np.array(v) for code, v in georeference.items()}
    if (zoom != 1).any():
        _resize(tags, zoom)
    return [
        (code, "s", 0, v.encode(), True)
        if isinstance(v, str)
        else (code, TYPES[code], len(v), v.tolist(), True)
        for code, v in tags.items()
    ]


def _resize(tags: dict[int, Any], zoom: np.ndarray) -> None:
    """Rescale the tags in place. Coordinates count from the first pixel's corner, or its centre."""
    keys = np.reshape(tags.get(KEYS, ()), (-1, 4))
    centred = ((keys[:, 0] == RASTER_TYPE) & (keys[:, 3] == PIXEL_IS_POINT)).any()
    shift = (zoom - 1) / 2
    if PIXEL_SCALE in tags:
        tags[PIXEL_SCALE][:2] *= zoom
    if TIE_POINTS in tags:
        ties = tags[TIE_POINTS].reshape(-1, 6)
        ties[:, :2] = (ties[:, :2] - centred * shift) / zoom
    if TRANSFORMATION in tags:
        matrix = tags[TRANSFORMATION].reshape(4, 4)
        matrix[:, 3] += matrix[:, :2] @ (centred * shift)
        matrix[:, :2] *= zoom
    if RPC in tags:
        tags[RPC][RPC_OFFSETS] = (tags[RPC][RPC_OFFSETS] - shift) / zoom
        tags[RPC][RPC_SCALES] /= zoom
