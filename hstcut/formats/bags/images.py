"""The pixels of ROS image messages."""

import re
from typing import Any

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.extras import require
from hstcut.formats.images.codecs import decoded_bytes
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.limits import check_pixels

NAMED = re.compile(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")
OPENCV = re.compile(r"(8|16|32|64)([USF])C([134])")
# OpenCV's names for the conversions. It names a Bayer pattern by its second row.
CONVERSIONS = {
    "bayer_rggb": "BayerBG2RGB",
    "bayer_bggr": "BayerRG2RGB",
    "bayer_gbrg": "BayerGR2RGB",
    "bayer_grbg": "BayerGB2RGB",
    **dict.fromkeys(("yuv422", "uyvy"), "YUV2RGB_UYVY"),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), "YUV2RGB_YUY2"),
}


def raster_of(message: Any, origin: str) -> Raster:
    """Return the picture of an Image or a CompressedImage, as grey or as red, green and blue."""
    if not hasattr(message, "encoding"):
        raster = decoded_bytes(message.data.tobytes(), origin)
        kind = message.format.partition(";")[0].rstrip("0123456789")
        is_mosaic = kind.startswith("bayer") and raster.values.ndim == 2
        return as_raster(_converted(raster.values, kind), origin) if is_mosaic else raster
    check_pixels(origin, message.height, message.width)
    kind, dtype, channels = _layout(message.encoding, origin)
    dtype = dtype.newbyteorder(">" if message.is_bigendian else "<")
    used = message.width * channels * dtype.itemsize
    if message.step < used or len(message.data) < message.height * message.step:
        raise InputError(
            f"{origin} has too few bytes for {message.width} x {message.height} pixels"
        )
    rows = message.data[: message.height * message.step].reshape(message.height, message.step)
    values = rows[:, :used].copy().view(dtype).reshape(message.height, message.width, channels)
    values = values.astype(dtype.newbyteorder("="), copy=False)
    if kind in CONVERSIONS:
        values = _converted(values, kind)
    return as_raster(values[..., 2::-1] if kind.startswith("bgr") else values, origin)


def _layout(encoding: str, origin: str) -> tuple[str, np.dtype, int]:
    """Return an encoding's kind of colour, the dtype of a sample, and the samples in a pixel."""
    if match := NAMED.fullmatch(encoding):
        channels = len(match[1]) if match[1][:3] in ("rgb", "bgr") else 1
        return match[1], np.dtype(f"uint{match[2]}"), channels
    if (match := OPENCV.fullmatch(encoding)) and encoding[:2] != "8F":
        dtype = np.dtype({"U": "uint", "S": "int", "F": "float"}[match[2]] + match[1])
        return "mono" if match[3] == "1" else "bgr", dtype, int(match[3])
    if encoding in CONVERSIONS:
        return encoding, np.dtype("uint8"), 2
    raise InputError(
        f"{origin} has the encoding {encoding!r}: hstcut reads mono, RGB, BGR, Bayer, YUV 4:2:2 "
        "and OpenCV's types"
    )


def _converted(values: np.ndarray, kind: str) -> np.ndarray:
    cv2 = require("cv2", f"reading {kind} images", "calibration", "opencv-python-headless")
    return cv2.cvtColor(values, getattr(cv2, f"COLOR_{CONVERSIONS[kind]}"))
